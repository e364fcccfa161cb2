"""`select_k`: ask whether there are groups, fit each number of clusters, and recommend one."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arguments import Seed, generator
from mnar_core.arrays import Floats
from mnar_core.errors import InputError
from mnar_core.findings.k_choice import fit_table
from mnar_core.findings.k_choice.best_k import Gains
from mnar_core.findings.k_choice.bootstrap_test import bootstrap_p_values
from mnar_core.findings.k_choice.k_ladder import Rung
from mnar_core.findings.k_choice.model_for_all_k import are_levels, climb, gains_of
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS, Refitter
from mnar_core.findings.structure.structure_finding import CONTINUUM, Structure
from mnar_core.findings.structure.structure_judging import judge
from mnar_core.model.copula import Copula
from mnar_core.model.estimator import MNARMixture, design_for, encoded_rows, variables_for
from mnar_core.model.model_options import value_model
from mnar_core.model.variable_encoding import as_frame
from mnar_core.model.weighted_rows import row_weights
from mnar_core.progress import Progress, ProgressCallback, announce

#: The app and the command line draw this many tables for the bootstrap test.
BOOTSTRAP_DRAWS = 99
_ROWS_A_CLUSTER = 3
_FEWEST_DRAWS, _MOST_DRAWS = 19, 9999


@dataclass(frozen=True, eq=False)
class Selection:
    """What `select_k` returns."""

    best_k: int
    reason: str
    evidence: str  # "clear", "weak" or "none"
    table: pd.DataFrame  # indexed by K
    splits: pd.DataFrame  # how many `rows` go from `parent` at K - 1 to `child` at `k`
    structure: str = ""  # "groups", "continuum" or "nothing"
    note: str = ""  # the model and the rows behind the table
    is_sampled: bool = False
    on_number: str = ""  # where there are groups, the part of the reason that weighs their number

    @property
    def table_text(self) -> pd.DataFrame:
        """The table as a paper would print it."""
        return fit_table.as_text(self.table)

    def __repr__(self) -> str:
        return f"{self.reason}\n\n{self.table_text.to_string()}\n\n{self.note}".rstrip()


def select_k(
    frame: Any,
    k_max: int = 8,
    random_state: Seed = None,
    *,
    model: MNARMixture | None = None,
    sample_weight: Any = None,
    progress: ProgressCallback | None = None,
    n_bootstrap: int = 0,
    all_rows: bool = False,
) -> Selection:
    """Recommend a number of clusters from 1 to `k_max`, with the other settings of `model`.
    With `values="auto"`, every K allows for correlation if any is left within the clusters.

    The result has `best_k`, which is 1 unless the `structure` is "groups" rather than "continuum"
    or "nothing"; the `reason`; the `evidence`, which is "clear", "weak" or "none"; the `splits`,
    or how many `rows` go from each `parent` cluster at `k` - 1 to each `child` at `k`; and a
    `table`, with a `note` on its model and rows. A large table is sampled, unless you ask for
    `all_rows`.

    The table has, for each K:

    - `log_likelihood`, and `penalised`, which is that less a price for each extra cluster;
    - `held_out`, a mean by row, and `held_out_error`, that of its difference from the best K's;
    - `parameters`, which are effective ones for smooth laws, `aic`, `bic`, `sabic` and `icl`;
    - `entropy`, from 0 to 1, and the rows in the `smallest_cluster`;
    - `certainty`, the mean probability of a row's own cluster, and `lowest_probability`, that
      mean in the least certain cluster;
    - `starts_agreed`, out of `starts`;
    - with `n_bootstrap` draws, such as 99, `bootstrap_p` for K - 1 clusters against K. It is NaN
      for K = 1, and after the first p above 0.05.
    """
    frame = as_frame(frame)
    _check_arguments(k_max, n_bootstrap)
    rng, report = generator(random_state), Progress(progress)
    template, weights = model or MNARMixture(), row_weights(sample_weight, frame)
    most_rows = len(frame) if all_rows else MOST_SAMPLED_ROWS
    refitter = Refitter.on_sample(template, frame, weights, rng, most_rows=most_rows)
    structure = _structure(refitter.template, frame, weights)
    announce(structure)

    # Normal laws at one K and kernels at the next would put a step in the curve.
    refitter.template.set_params(bandwidth=refitter.bandwidth(1.0))
    ks = range(1, max(1, min(k_max, len(refitter.frame) // _ROWS_A_CLUSTER)) + 1)
    fitting = report.part(0, 0.1 if n_bootstrap else 1)
    values = value_model(template.preset, template.values)
    ladder, cost = climb(refitter, values, ks, all_rows, rng, fitting.part(0, 0.5))
    rungs = [ladder.finished(k, fitting.part(0.5, 0.8).step(k - 1, len(ks))) for k in ks]
    gains = gains_of(rungs, cost)
    table = pd.DataFrame(map(fit_table.fit_row, rungs), pd.Index(ks, name="k"))
    held_out = fit_table.held_out(ladder, ks, rng, fitting.part(0.8, 1))
    for at, (name, column) in enumerate({"penalised": gains.penalised, **held_out}.items(), 1):
        table.insert(at, name, column)
    if n_bootstrap:
        table["bootstrap_p"] = bootstrap_p_values(ladder, ks, n_bootstrap, rng, report.part(0.1, 1))
    k, evidence, on_number = _recommendation(structure, gains, table)
    reason = f"{structure.sentence} {on_number or why_one_cluster('So', structure.kind, table)}"
    n_all = len(frame) if weights is None else int(np.count_nonzero(weights))
    about = structure.kind, _note(rungs[0], n_all), len(rungs[0].rows.frame) < n_all
    return Selection(k, reason, evidence, table, fit_table.splits(rungs), *about, on_number)


def _check_arguments(k_max: Any, n_bootstrap: Any) -> None:
    if not isinstance(k_max, Integral) or k_max < 1:
        raise InputError(f"The largest K is {k_max!r}. Choose a whole number from 1 up.")
    if not isinstance(n_bootstrap, Integral) or not (
        n_bootstrap == 0 or _FEWEST_DRAWS <= int(n_bootstrap) <= _MOST_DRAWS
    ):
        raise InputError(
            f"n_bootstrap is {n_bootstrap!r}. Choose 0 for no test, or from {_FEWEST_DRAWS} to "
            f"{_MOST_DRAWS:,} draws. Fewer cannot give a p-value of 0.05."
        )


def _structure(model: MNARMixture, frame: pd.DataFrame, weights: Floats | None) -> Structure:
    """From the same rows as a fit's headline, so that the two agree."""
    if weights is not None:
        frame, weights = frame[weights > 0], weights[weights > 0]
    variables = variables_for(model, frame)
    design = design_for(model, frame, variables, weights)
    return judge(variables, design, encoded_rows(frame, variables, design, weights))


def _recommendation(
    structure: Structure, gains: Gains, table: pd.DataFrame
) -> tuple[int, str, str]:
    if len(table) == 1:
        return 1, "none", "Only one cluster could be tried."
    if structure.has_groups:
        k = gains.best_k
        return k, *gains.judged(k, table["starts_agreed"][k], table["starts"][k])
    return 1, "none", ""


def why_one_cluster(opening: str, structure: str, table: pd.DataFrame) -> str:
    reason = f"{opening} the best choice is one cluster."
    if structure == CONTINUUM and (by_bic := table["bic"].idxmin()) > 1:
        reason += f" If you want to slice the continuum anyway, BIC favours {by_bic} slices."
    return reason


def _note(rung: Rung, n_all: int) -> str:
    mixture, n_rows = rung.model.mixture_, len(rung.rows.frame)
    rows = f"a sample of {n_rows:,} of the {n_all:,}" if n_rows < n_all else f"all {n_rows:,}"
    columns = "may be correlated" if isinstance(mixture.values, Copula) else "are unrelated"
    note = f"Each fit uses {rows} rows, and assumes that columns {columns} within a cluster."
    if not float(rung.n_parameters).is_integer():
        note += (
            " A smooth curve has no fixed number of parameters, so the table gives an effective "
            "number. AIC and BIC therefore cannot be compared with those of other software."
        )
    if isinstance(mixture.values, Copula):
        note += (
            " Each K models as much correlation as it needs, so the log-likelihood can fall as K "
            "rises."
        )
    if isinstance(mixture.values, Copula) and are_levels(mixture.layout):
        note += " For a classical latent class table, take the values as independent."
    return note
