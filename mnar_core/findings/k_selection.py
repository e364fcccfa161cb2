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
from mnar_core.findings.k_choice.ladder import Ladder
from mnar_core.findings.structure.table_structure import NOTHING, Basis, TableSample
from mnar_core.model.copula import Copula
from mnar_core.model.estimator import EncodedTable, MNARMixture
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.variable_encoding import as_frame
from mnar_core.progress import Progress, ProgressCallback, announce
from mnar_core.tables.repeats import people_in
from mnar_core.wording import counted, listed

#: The app and the command line draw this many tables for the bootstrap test.
BOOTSTRAP_DRAWS = 99
_ROWS_A_CLUSTER = 3
# Scores within the first number are tied. Clusters less reproducible than the second are frail.
_TIE, _FRAIL = 0.04, 0.7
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
    ladder: Ladder | None = field(default=None, repr=False)
    sample: TableSample | None = field(default=None, repr=False)

    def has_rung(self, k: int) -> bool:
        """The rows of a table that an earlier release saved were no fits that could be shown."""
        return "reproducibility" in self.table and k in self.table.index

    def model(self, k: int | None = None, progress: ProgressCallback | None = None) -> MNARMixture:
        """The fitted estimator of that row of the table, which is `best_k` by default. At
        `cut_k` its clusters are numbered from the heaviest, and at any other K they keep those
        numbers as far as they survive."""
        k = self.best_k if k is None else k
        if self.ladder is None or k not in self.ladder.rungs:
            raise InputError(f"K is {k!r}, but the table has fits from 1 to {len(self.table)}.")
        return self.ladder.model(k, Progress(progress))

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
    Each K is judged by how well its clusters are found again on other rows, and by its likelihood.

    The result has `best_k`, which is 1 unless the `structure` is "groups" rather than "continuum"
    or "nothing"; the `reason`; the `evidence`, which is "clear", "weak" or "none"; the `splits`,
    or how many `rows` go from each `parent` cluster at `k` - 1 to each `child` at `k`; and a
    `table`, with a `note` on its model and rows. A large table is sampled, unless you ask for
    `all_rows`. `cut_k` is the best number also for a continuum, which it slices, and `model(k)`
    gives any row's fitted estimator. If a person has several rows, say whose each is in `people`,
    so that the folds and the test for groups go by person.

    The table has, for each K:

    - `reproducibility`: the mean ARI with fresh fits that each leave out a quarter of the rows;
    - `log_likelihood`, and `penalised`, which is that less a price for each extra cluster;
    - `held_out`, a mean by row, and `held_out_error`, that of its difference from the best K's;
    - `parameters`, which are effective ones for smooth laws, `aic`, `bic`, `sabic` and `icl`;
    - for a classical model, `caic`, and if all variables are levels, `g_squared` and its `df`;
    - `entropy`, from 0 to 1, and the rows in the `smallest_cluster`;
    - `certainty`, the mean probability of a row's own cluster, and `lowest_probability`, that
      mean in the least certain cluster;
    - `starts_agreed`, out of `starts`;
    - with `n_bootstrap` draws, such as 99, `bootstrap_p` for K - 1 clusters against K. It is NaN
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
    announce(structure := sample.structure)
    ks = range(1, max(1, min(k_max, len(sample.points.values) // _ROWS_A_CLUSTER)) + 1)
    climbing = progress.part(0, 0.1 if n_bootstrap else 1)
    ladder = Ladder.climb(template, table, sample, ks, seed, all_rows, climbing).with_fits(known)
    posteriors = {k: ladder.posterior(k) for k in ks}
    labels = {k: posterior.argmax(axis=1) for k, posterior in posteriors.items()}
    fits = fit_table.table_of(ladder, posteriors)
    if n_bootstrap:
        testing = progress.part(0.1, 1)
        fits["bootstrap_p"] = bootstrap_p_values(ladder, n_bootstrap, generator(seed), testing)

    whole = [k for k in _estimable(ladder, fits) if not ladder.rungs[k].fit.is_stopped_early]
    scores = ladder.merits.scores.loc[[k for k in whole if len(np.unique(labels[k])) == k]]
    k = int(scores.idxmax()) if len(scores) else 1
    # Early leavers fit any course, which makes finer courses look less reproducible than they are.
    by_bic = int(fits["bic"].idxmin()) if ladder.mixture(1).followed else 0
    if by_bic > k and by_bic in scores and fits["reproducibility"][by_bic] >= _FRAIL:
        k = by_bic
    borders = sample.borders_of(ladder.mixture(k))
    is_firm = borders.follow_the_groups and fits["reproducibility"][k] >= _FRAIL
    if structure.basis is Basis.HUMPS and not is_firm and 2 in scores:
        # Other columns have outweighed the one that holds the groups, so only it can count them.
        k, scores = 2, scores.loc[[2]]
    elif (structure := borders.structure).kind == NOTHING:
        k, scores = 1, scores.iloc[:0]
    ladder = ladder.numbered_from(k)
    labels = {one: ladder.posterior(one).argmax(axis=1) for one in ks}
    rivals = [one for one in scores.index if one == k or are_unlike(labels[one], labels[k])]
    evidence, on_number = _weighed(k, scores[rivals], fits, structure.has_groups)
    if ladder.is_classical:
        on_number += f" BIC is lowest with {counted(fits['bic'].idxmin(), 'cluster')}."
    return Selection(
        k if structure.has_groups else 1,
        f"{structure.sentence} {on_number}",
        evidence,
        fits,
        fit_table.splits(labels),
        structure.kind,
        _note(ladder),
        ladder.is_sampled,
        on_number,
        k,
        alternatives_to(k, scores.index, ladder, labels),
        ladder,
        sample,
    )


def _estimable(ladder: Ladder, fits: pd.DataFrame) -> list[int]:
    """The numbers from 2 that may be chosen or offered. A table of levels cannot identify more
    parameters than it has patterns, and nobody reports a classical model past the lowest BIC.
    Courses have a true count of parameters too, but BIC is harsh on a trial's few people."""
    mixture, n_patterns = ladder.mixture(1), 1.0
    for variable, values in zip(mixture.layout.variables, ladder.rows.columns, strict=True):
        has_gaps = mixture.gaps.is_informative and bool(np.isnan(values).any())
        n_levels = len(variable.levels) if isinstance(variable, Categorical) else np.inf
        n_patterns *= max(n_levels + has_gaps, 1)
    most = fits["bic"].idxmin() if ladder.is_classical else len(fits)
    most = fits["aic"].idxmin() if mixture.followed else most
    return [
        k for k in fits.index[1:] if k == 2 or (k <= most and fits["parameters"][k] < n_patterns)
    ]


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


def _weighed(k: int, scores: pd.Series, fits: pd.DataFrame, has_groups: bool) -> tuple[str, str]:
    """The evidence for exactly `k` clusters, and the reason for it."""
    if k == 1:
        why = (
            "Only one cluster could be tried."
            if len(fits) == 1
            else "The best choice is one cluster."
        )
        return "none", why
    agreement = fits["reproducibility"][k]
    best = (
        f"The best choice is {k} clusters"
        if has_groups
        else f"The rows are one cluster, whose best cut is into {k} slices"
    )
    found = f"{best}. Refits on other rows find them again, with an agreement of"
    found += f" {agreement:.2f} out of 1"
    doubt = ""
    if len(tied := scores.index[scores > scores[k] - _TIE].drop(k)):
        doubt = f"It is a close call: {listed(tied, last='or')} would do about as well."
    elif agreement < _FRAIL:
        doubt = "That is low, so the evidence for this number is weak."
    elif k == len(fits):
        doubt = "No more were tried, and more may do better."
    reason = (
        f"{found}. {doubt}"
        if doubt
        else f"{found}. No other number is as good at both that and fitting the rows."
    )
    return ("weak" if doubt else "clear") if has_groups else "none", reason


def _note(ladder: Ladder) -> str:
    rung, n_all = ladder.rungs[1], len(ladder.table.counted)
    mixture, rows = rung.fit.mixture, f"all {counted(n_all, 'row')}"
    if ladder.is_sampled:
        rows = f"a sample of {len(ladder.rows.columns[0]):,} of the {n_all:,} rows"
    has_copula = isinstance(mixture.values, Copula)
    assumed = f"columns {'may be correlated' if has_copula else 'are unrelated'} within a cluster"
    if mixture.followed:
        assumed = "each person has a level and a trend of their own about their cluster's course"
    note = f"Each fit uses {rows}, and assumes that {assumed}."
    if not float(rung.n_parameters).is_integer():
        note += (
            " A smooth curve has no fixed number of parameters, so the table gives an effective "
            "number. AIC and BIC therefore cannot be compared with those of other software."
        )
    normal = [k for k, one in ladder.rungs.items() if one.screened.is_simplified]
    if 0 < len(normal) < len(ladder.rungs):
        note += f" Normal curves fit best at K = {listed(normal, 8)}, and need fewer parameters."
    if has_copula:
        note += (
            " Each K models as much correlation as it needs, so the log-likelihood can fall as K "
            "rises."
        )
    are_levels = all(isinstance(v, Categorical) for v in mixture.layout.variables)
    has_gaps = any(np.isnan(values).any() for values in ladder.rows.columns)
    if ladder.is_classical:
        note += " Gaps are ignored, and the criteria count the rows that have any value."
    elif are_levels and (has_copula or has_gaps):
        note += " For the figures that other latent class programs give, use the classical method."
    return note
