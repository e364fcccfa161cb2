"""`select_k`: ask whether there are groups, fit each number of clusters, and recommend one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from mnar_core.arguments import Seed, aligned, generator, whole_seed
from mnar_core.arrays import Ints
from mnar_core.errors import InputError
from mnar_core.findings.k_choice import fit_table
from mnar_core.findings.k_choice.alternatives import Alternative, alternatives_to, are_unlike
from mnar_core.findings.k_choice.bootstrap_test import bootstrap_p_values
from mnar_core.findings.k_choice.merit import CLOSE, Merits
from mnar_core.findings.k_choice.sweep import Sweep
from mnar_core.findings.structure.table_structure import NOTHING, TableSample
from mnar_core.model.estimator import EncodedTable, MNARMixture
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.variable_encoding import as_frame
from mnar_core.progress import Progress, ProgressCallback, announce
from mnar_core.tables.repeats import people_in
from mnar_core.wording import counted, listed

#: The app and the command line draw this many tables for the bootstrap test.
BOOTSTRAP_DRAWS = 99
_ROWS_A_CLUSTER = 3
# Clusters less reproducible than this are frail.
_FRAIL = 0.8
_ONE = "The best choice is one cluster."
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
    on_number: str = ""  # the part of the reason that weighs the number of clusters
    cut_k: int = 1  # as `best_k`, but also where the rows lie on a continuum
    alternatives: tuple[Alternative, ...] = ()  # to `cut_k`
    # A saved file holds neither of these.
    sweep: Sweep | None = field(default=None, repr=False)
    sample: TableSample | None = field(default=None, repr=False)

    def has_fit(self, k: int) -> bool:
        """The rows of a table that an earlier release saved were no fits that could be shown."""
        return "reproducibility" in self.table and k in self.table.index

    def model(self, k: int | None = None, progress: ProgressCallback | None = None) -> MNARMixture:
        """The fitted estimator of that row of the table, which is `best_k` by default. At
        `cut_k` its clusters are numbered from the heaviest, and at any other K they keep those
        numbers as far as they survive."""
        k = self.best_k if k is None else k
        if self.sweep is None or k not in self.sweep.candidates:
            raise InputError(f"K is {k!r}, but the table has fits from 1 to {len(self.table)}.")
        return self.sweep.model(k, Progress(progress))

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
    people: Any = None,
) -> Selection:
    """Recommend a number of clusters from 1 to `k_max`, with the other settings of `model`.

    Each K gets the fit that `model` would make with that seed. It is judged by how well its
    clusters are found again on other rows, by the valleys between them, and by its likelihood.

    Parameters
    ----------
    frame : (rows, columns), a DataFrame or an array in which NaN is a gap.
    k_max : the largest number of clusters to try.
    random_state : the seed of the starts.
    model : an estimator, whose settings other than K and the seed are used.
    sample_weight : (rows,), of the model's `weight_kind`.
    progress : called with the share done. If it returns False, `Cancelled` is raised.
    n_bootstrap : the number of tables to draw for a test of each K, such as 99.
    all_rows : a table of more than 3,000 rows is sampled, unless this is set.
    people : (rows,), whose each row is, so that the folds and the test for groups go by person.

    Returns
    -------
    The result has `best_k`, which is 1 unless the `structure` is "groups" rather than "continuum"
    or "nothing"; the `reason`; the `evidence`, which is "clear", "weak" or "none"; the `splits`,
    or how many `rows` go from each `parent` cluster at `k` - 1 to each `child` at `k`; and a
    `table`, with a `note` on its model and rows. `cut_k` is the best number also for a continuum,
    which it slices, and `model(k)` gives any row's fitted estimator.

    The table has, for each K:

    - `reproducibility`: the mean ARI with fresh fits that each leave out a quarter of the rows;
    - `model`, that of the values, where it is not the same at every K;
    - `log_likelihood`, and `penalised`, which is that less a price for each extra cluster;
    - `held_out`, a mean by row, and `held_out_error`, that of its difference from the best K's;
    - `parameters`, which are effective ones for smooth margins, `aic`, `bic`, `sabic` and `icl`;
    - for a classical model, `caic`, and if all variables are levels, `g_squared` and its `df`;
    - `entropy`, from 0 to 1, and the rows in the `smallest_cluster`;
    - `certainty`, the mean probability of a row's own cluster, and `lowest_probability`, that
      mean in the least certain cluster;
    - `starts_agreed`, out of `starts`;
    - with `n_bootstrap` draws, `bootstrap_p` for K - 1 clusters against K. It is NaN
      for K = 1, and after the first p above 0.05.
    """
    template, frame = model or MNARMixture(), as_frame(frame)
    arguments = frame, sample_weight, k_max, whole_seed(random_state), n_bootstrap, all_rows
    codes = None if people is None else people_in(aligned(people, frame, "people"))
    return selection_for(template, *arguments, Progress(progress), {}, codes)


def selection_for(
    template: MNARMixture,
    frame: pd.DataFrame,
    weights: Any,
    k_max: int,
    seed: int,
    n_bootstrap: int,
    all_rows: bool,
    progress: Progress,
    known: Mapping[int, MNARMixture],
    people: Ints | None = None,
) -> Selection:
    """`known` are fits that the user already has, by K."""
    _check_arguments(k_max, n_bootstrap)
    template = clone(template).set_params(n_components=1, random_state=seed)
    table = EncodedTable.of(template, frame, weights)
    if people is not None and table.weights is not None:
        people = people[table.weights > 0]
    rows = replace(table.rows, people=people)
    sample = TableSample.of(table.counted, table.variables, table.design, rows)
    announce(sample.structure)
    ks = range(1, max(1, min(k_max, len(sample.points.values) // _ROWS_A_CLUSTER)) + 1)
    sweeping = progress.part(0, 0.1 if n_bootstrap else 1)
    sweep = Sweep.of(template, table, sample, ks, all_rows, sweeping)
    merits = sweep.merits
    structure = sample.borders_of(sweep.mixture(merits.best)).structure
    k = 1 if structure.kind == NOTHING else merits.best
    sweep = sweep.numbered_from(k, known)
    posteriors = {one: sweep.posterior(one) for one in ks}
    labels = {one: posterior.argmax(axis=1) for one, posterior in posteriors.items()}
    fits = fit_table.table_of(sweep, posteriors)
    if n_bootstrap:
        given = sweep.model(merits.best, Progress()), table, len(ks), n_bootstrap, generator(seed)
        fits["bootstrap_p"] = bootstrap_p_values(*given, progress.part(0.1, 1))

    evidence, on_number = "none", _ONE if len(ks) > 1 else "Only one cluster could be tried."
    if k > 1:
        tied = [one for one in merits.within(CLOSE) if are_unlike(labels[one], labels[k])]
        decision = sweep.candidates[k].decision
        is_close = decision.is_close or decision.kept.is_contested
        evidence, on_number = _weighed(merits, tied, is_close, structure.has_groups)
    if sweep.is_classical:
        on_number += f" BIC is lowest with {counted(fits['bic'].idxmin(), 'cluster')}."
    return Selection(
        k if structure.has_groups else 1,
        f"{structure.sentence} {on_number}",
        evidence,
        fits,
        fit_table.splits(labels),
        structure.kind,
        _note(sweep),
        sweep.is_sampled,
        on_number,
        k,
        alternatives_to(k, fits.loc[merits.scores.index], sweep, labels) if k > 1 else (),
        sweep,
        sample,
    )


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


def _weighed(merits: Merits, tied: list[int], is_close: bool, has_groups: bool) -> tuple[str, str]:
    """The evidence for exactly the best number, and the reason for it. `is_close` says that another
    family or start, with other clusters, nearly won at that number."""
    k, agreement = merits.best, merits.reproducibility[merits.best]
    best = (
        f"The best choice is {k} clusters"
        if has_groups
        else f"The rows are one cluster, whose best cut is into {k} slices"
    )
    why = "No other number is found again as well."
    if passed_over := merits.passed_over:
        rival, term = passed_over
        why = f"With {rival} clusters it is {merits.reproducibility[rival]:.2f}, but {term}."
    doubts = {
        f"It is a close call: {listed(tied, last='or')} would do about as well.": bool(tied),
        "It is a close call: the rows could be grouped in another way about as well.": is_close
        and not tied,
        "The evidence for this number is weak.": agreement < _FRAIL,
        "No more were tried, and more may do better.": k == len(merits.reproducibility),
    }
    doubt = " ".join(sentence for sentence, holds in doubts.items() if holds)
    found = f"Refits on other rows find them again, with an agreement of {agreement:.2f} out of 1."
    sentences = [f"{best}.", found, why * bool(passed_over or not tied), doubt]
    evidence = ("weak" if doubt else "clear") if has_groups else "none"
    return evidence, " ".join(filter(None, sentences))


def _note(sweep: Sweep) -> str:
    fits, n_all = {k: one.fit for k, one in sweep.candidates.items()}, len(sweep.table.counted)
    mixture, rows = fits[1].mixture, f"all {counted(n_all, 'row')}"
    if sweep.is_sampled:
        rows = f"a sample of {len(sweep.rows.columns[0]):,} of the {n_all:,} rows"
    correlated = [k for k, fit in fits.items() if fit.mixture.values.joined(mixture.layout)]
    assumed = f"columns {'may be correlated' if correlated else 'are unrelated'} within a cluster"
    if mixture.followed:
        assumed = "each person has a level and a trend of their own about their cluster's course"
    note = f"Each fit uses {rows}, and assumes that {assumed}."
    if 0 < len(correlated) < len(fits):
        note = (
            f"Each fit uses {rows}, and has the model that suits its K. At K = "
            f"{listed(correlated, 8)} {assumed}, and elsewhere they are taken as unrelated. "
            "Likelihoods compare only within one model: name it, to have it at every K."
        )
    if not float(sweep.candidates[1].n_parameters).is_integer():
        note += (
            " A smooth curve has no fixed number of parameters, so the table gives an effective "
            "number. AIC and BIC therefore cannot be compared with those of other software."
        )
    normal = [k for k, fit in fits.items() if fit.problem.is_simplified]
    if 0 < len(normal) < len(fits):
        note += f" Normal curves fit best at K = {listed(normal, 8)}, and need fewer parameters."
    if len(correlated) == len(fits) and mixture.values.n_factors:
        note += (
            " Each K models as much correlation as it needs, so the log-likelihood can fall as K "
            "rises."
        )
    are_levels = all(isinstance(v, Categorical) for v in mixture.layout.variables)
    has_gaps = any(np.isnan(values).any() for values in sweep.rows.columns)
    if sweep.is_classical:
        note += " Gaps are ignored, and the criteria count the rows that have any value."
    elif are_levels and (has_gaps or not fits[1].choice.is_unshrunk):
        note += " For the figures that other latent class programs give, use the classical method."
    return note
