"""`Analysis`: some data, the settings, and all that has been found under them. And `run`, which
every front end uses to choose K, fit and check."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.related import Related
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.rereading import Carryover, Choice, Lost
from mnar_core.analysis.settings import Settings
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.checks.all_checks import Checks, check_fit
from mnar_core.findings.comparison import are_named, carried_over, default_names
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.k_choice.alternatives import Alternative
from mnar_core.findings.k_selection import Selection, selection_for
from mnar_core.findings.missingness import KindsByCluster, kinds_by_cluster
from mnar_core.findings.structure.table_structure import Structure, TableSample
from mnar_core.limits import check_clustered
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.model_options import KINDS
from mnar_core.progress import Progress, ProgressCallback, heard_by, present_listener

#: A run tries every K up to this.
USUAL_K_MAX = 8
# About the share of a whole run's time that each step takes.
_CHOOSING, _FITTING, _CHECKING = 0.75, 0.1, 0.15


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit with one number of clusters. Its findings hold the clusters' names."""

    findings: Findings
    checks: Checks | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """Its results always belong to its data and settings, so none can be out of date. The fit on
    show is the one for `settings.n_clusters`, and there may be none yet."""

    data: PreparedData
    settings: Settings = field(default_factory=Settings)
    solutions: Mapping[int, Solution] = field(default_factory=dict)  # by K, the latest shown first
    selection: Selection | None = None  # the evidence for K
    relations: Relations = field(default_factory=Relations)
    real_values: Mapping[str, list[float]] = field(default_factory=dict)  # not codes, says the user

    @classmethod
    def of(cls, data: PreparedData, settings: Settings, model: MNARMixture) -> "Analysis":
        """With a model that is already fitted."""
        return cls(data, settings).with_solution(_solution(data, model))

    @property
    def is_fitted(self) -> bool:
        return self.n_clusters in self.solutions

    @property
    def has_results(self) -> bool:
        return bool(self.solutions or self.selection)

    @property
    def n_clusters(self) -> int:
        return self.settings.n_clusters

    @property
    def has_suggested_k(self) -> bool:
        return bool(
            self.selection and self.n_clusters in (self.selection.best_k, self.selection.cut_k)
        )

    @property
    def solution(self) -> Solution:
        return self.solutions[self.n_clusters]

    @property
    def findings(self) -> Findings:
        return self.solution.findings

    @property
    def model(self) -> MNARMixture:
        return self.findings.model

    @property
    def checks(self) -> Checks | None:
        return self.solution.checks

    @property
    def settled(self) -> Settings:
        """The settings with the models that were fitted."""
        return replace(self.settings, gaps=self.model.mixture_.gaps.name, values=self.model.values_)

    @property
    def alternatives(self) -> tuple[Alternative, ...]:
        """The other groupings, while the suggested one is on show."""
        is_shown = self.selection is not None and self.selection.cut_k == self.n_clusters
        return self.selection.alternatives if self.selection and is_shown else ()

    @cached_property
    def related(self) -> Related:
        strata, unit = self.design
        asked = replace(self.relations, strata=strata, sampling_unit=unit)
        return Related(asked, self.data, self.findings, asked.suspects(self.suspected_codes))

    @property
    def design(self) -> tuple[str | None, str | None]:
        """The survey's strata and sampling units: the user's, or else those that were decided."""
        asked = self.relations.strata, self.relations.sampling_unit
        return asked if any(asked) else self.data.decided_design

    @cached_property
    def counterpart(self) -> "Analysis":
        """The classical fit with as many clusters, or beside a classical fit the default one."""
        return Analysis(self.data, self.settings.counterpart).fitted()

    @cached_property
    def gap_kinds(self) -> KindsByCluster | None:
        return kinds_by_cluster(self.findings, self.data.gap_setup.other_kinds)

    @cached_property
    def blocks_shown(self) -> dict[object, Any]:
        """For a page, which is drawn again at every click, to keep what it has made of this."""
        return {}

    @property
    def suspected_codes(self) -> dict[str, list[float]]:
        """Those in any column that is used: in the fit, in the row filter, or beside the fit."""
        data = self.data
        filtering = (str(name) for gate in data.gap_choices.filters for name in gate.columns)
        given = data.columns(*KINDS, Role.LABEL, Role.WEIGHT)
        return self.suspects_in({*given, *filtering, *self.relations.columns})

    def suspects_in(self, columns: Collection[str]) -> dict[str, list[float]]:
        """The codes for missing that the user has not called real values."""
        suspects = self.data.table.suspected_codes.items()
        return {n: c for n, c in suspects if n in columns and self.real_values.get(n) != c}

    def is_of(self, data: PreparedData, settings: Settings) -> bool:
        """Whether these are its inputs, whatever their K."""
        return self._has(settings) and data.identity == self.data.identity

    def holds_for(self, data: PreparedData, settings: Settings) -> bool:
        """Whether these inputs would give its results again, whatever their K."""
        return self.has_results and self._has(settings) and data.fits_as(self.data)

    def _has(self, settings: Settings) -> bool:
        return replace(settings, n_clusters=self.n_clusters) == self.settings

    def with_inputs(self, data: PreparedData, settings: Settings) -> "Analysis":
        """What the user asked stays, as far as its columns do. So do the results that hold."""
        if self.is_of(data, settings):
            return self.with_k(settings.n_clusters)
        relations = self.relations.carried_over(Carryover(self.data.table, data.table))
        moved = Analysis(data, settings, relations=relations, real_values=self.real_values)
        if not self.holds_for(data, settings):
            return moved
        story = data.gap_setup.whole_story
        solutions = {
            k: replace(solution, findings=solution.findings.relabelled(data.labels, story))
            for k, solution in self.solutions.items()
        }
        kept = replace(moved, settings=self.settings, solutions=solutions, selection=self.selection)
        return kept.with_k(settings.n_clusters)

    def after_change(self, data: PreparedData) -> tuple[Settings, tuple[Lost, ...]]:
        """The settings for its data after one change, and the choices that did not survive it."""
        if data.table is self.data.table:
            return self.settings, ()
        moved, widths = Carryover(self.data.table, data.table), self.settings.bandwidths
        self.relations.carried_over(moved)
        values = (width for name, width in widths.items() if name in moved.names)
        kept = dict(zip(moved.columns(widths, Choice.BANDWIDTH), values, strict=True))
        return replace(self.settings, bandwidths=kept), (*data.lost, *moved.lost)

    def with_k(self, n_clusters: int) -> "Analysis":
        if n_clusters == self.n_clusters:
            return self
        other = replace(self, settings=replace(self.settings, n_clusters=n_clusters))
        return other.with_solution(other.solution) if other.is_fitted else other

    def with_solution(self, solution: Solution) -> "Analysis":
        """It takes the place of any with as many clusters. K stays as it is."""
        k = len(solution.findings.cluster_names)
        solutions = {k: solution, **self.solutions} | {k: solution}
        shown = {self.n_clusters: solutions[self.n_clusters]} if self.is_fitted else {}
        return replace(self, solutions=shown | solutions)

    def with_names(self, names: Sequence[str]) -> "Analysis":
        return self.with_solution(Solution(self.findings.renamed(names))).with_checks(self.checks)

    def with_palette(self, palette: Sequence[int]) -> "Analysis":
        return self.with_solution(Solution(self.findings.recoloured(palette), self.checks))

    def following(self, earlier: "Analysis", is_new: bool = True) -> "Analysis":
        """With the colours and names of an earlier fit, as far as its clusters survive. A fit that
        the user has seen before keeps its own colours, and any names of its own."""
        if not earlier.data.has_rows_of(self.data):
            return self
        names, palette = carried_over(self.findings, earlier.findings, earlier.findings.palette)
        followed = self.with_palette(palette) if is_new else self
        # A name such as "Cluster 5" could clash with a number of this fit.
        names = ["" if name in default_names(len(names)) else name for name in names]
        is_unnamed = not are_named(self.findings.cluster_names)
        return followed.with_names(names) if is_unnamed and any(names) else followed

    def with_checks(self, checks: Checks | None) -> "Analysis":
        named = checks and checks.for_names_of(self.findings)
        return self.with_solution(Solution(self.findings, named))

    def with_evidence_for_k(
        self,
        progress: ProgressCallback | None = None,
        n_bootstrap: int = 0,
        all_rows: bool = False,
        k_max: int = USUAL_K_MAX,
    ) -> "Analysis":
        data, settings = self.data, self.settings
        known = {k: solution.findings.model for k, solution in self.solutions.items()}
        given = settings.estimator(data), data.gap_setup.inputs, data.weights, k_max, settings.seed
        options = n_bootstrap, all_rows, Progress(progress), known, data.people
        return replace(self, selection=selection_for(*given, *options))

    @property
    def is_off_the_table(self) -> bool:
        """Whether the fit on show was saved by a release whose search ended elsewhere."""
        selection, k = self.selection, self.n_clusters
        if not (selection and selection.has_fit(k) and self.is_fitted) or selection.is_sampled:
            return False
        return k > 1 and not np.isclose(
            self.model.log_likelihood_, selection.table["log_likelihood"][k], 1e-7
        )

    def without_fit(self) -> "Analysis":
        return replace(
            self, solutions={k: s for k, s in self.solutions.items() if k != self.n_clusters}
        )

    def fitted(self, progress: ProgressCallback | None = None) -> "Analysis":
        if self.is_fitted:
            return self
        data, k, selection = self.data, self.n_clusters, self.selection
        if not (selection and selection.has_fit(k)):
            model = self.settings.estimator(data)
            model.fit(data.gap_setup.inputs, sample_weight=data.weights, progress=progress)
        elif selection.sweep:
            model = selection.model(k, progress)
        else:
            return self._with_sweep(selection, progress).fitted()
        solution = _solution(data, model, selection.sample if selection else None)
        solution.findings.compute_summary()
        return self.with_solution(solution)

    def _with_sweep(self, saved: Selection, progress: ProgressCallback | None) -> "Analysis":
        """A saved file holds the table of fits but not the fits, which are made again."""
        again = self.with_evidence_for_k(progress, 0, not saved.is_sampled, len(saved.table))
        assert again.selection
        if "bootstrap_p" in saved.table:
            again.selection.table["bootstrap_p"] = saved.table["bootstrap_p"]
        return again

    def checked(self, progress: ProgressCallback | None = None) -> "Analysis":
        if self.checks:
            return self
        sweep = self.selection and self.selection.sweep
        known = sweep.candidates.get(self.n_clusters) if sweep else None
        refits = known.refits if known and not self.is_off_the_table else None
        seed = self.settings.seed
        return self.with_checks(check_fit(self.findings, seed, refits=refits, progress=progress))


def _solution(
    data: PreparedData, model: MNARMixture, sample: TableSample | None = None
) -> Solution:
    inputs, story = data.gap_setup.inputs, data.gap_setup.whole_story
    model.duration_units_ = data.table.duration_units
    limits = data.table.limits if data.table.options.limits_as_gaps is False else None
    known = data.labels, data.weights, story, sample, data.people, limits
    return Solution(Findings(model, inputs, *known))


@dataclass(frozen=True)
class Interim:
    """What a run has found so far, which it announces on its way."""

    analysis: Analysis
    structure: Structure | None = None
    checks: Checks | None = None  # those that have ended


def run(
    analysis: Analysis,
    progress: ProgressCallback | None = None,
    *,
    choose_k: bool = True,
    cuts: bool = True,
    show_k: int | None = None,
    check: bool = True,
    n_bootstrap: int = 0,
    all_rows: bool = False,
) -> Analysis:
    """Choose K, fit and check. A step whose result the analysis already has is not done again.
    With `cuts`, a continuum is cut into its most reproducible slices, and not left whole. `show_k`
    picks another row of the table of fits."""
    if not analysis.data.variables:
        raise InputError("No column of this table is a variable, so there is nothing to cluster.")
    if analysis.data.question and not analysis.is_fitted:
        raise analysis.data.question
    check_clustered(len(analysis.data.variables))
    shares = [
        _CHOOSING * (choose_k and analysis.selection is None),
        _FITTING * (choose_k or not analysis.is_fitted),
        _CHECKING * check,
    ]
    choosing, fitting, checking = Progress(progress).parts(shares)
    tell, interim = present_listener(), Interim(analysis)

    def hear(early: object) -> None:
        nonlocal interim
        if isinstance(early, Structure):
            tell(interim := Interim(analysis, early))
        elif isinstance(early, Checks):
            tell(Interim(analysis, checks=early))

    with heard_by(hear):
        if choose_k:
            # The rules of gaps are found first, so that whoever is told need not wait for them.
            story = analysis.data.gap_setup.story
            _ = story.explained_share, story.deciding, analysis.data.gaps
            if analysis.selection is None:
                tell(interim)
                analysis = analysis.with_evidence_for_k(choosing, n_bootstrap, all_rows)
            assert analysis.selection
            selection = analysis.selection
            if show_k is not None and not selection.has_fit(show_k):
                raise InputError(
                    f"The table of fits has K from 1 to {len(selection.table)}, not {show_k}."
                )
            analysis = analysis.with_k(show_k or (selection.cut_k if cuts else selection.best_k))
            analysis = analysis.without_fit() if analysis.is_off_the_table else analysis
            tell(replace(interim, analysis=analysis))
        analysis = analysis.fitted(fitting)
        return analysis.checked(checking) if check else analysis
