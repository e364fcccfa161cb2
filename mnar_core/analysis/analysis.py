"""`Analysis`: some data, the settings, and all that has been found under them. And `run`, which
every door uses to choose K, fit and check."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Related, Relations
from mnar_core.analysis.rereading import Carryover, Choice, Lost
from mnar_core.analysis.settings import Settings
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.checks.all_checks import Checks, check_fit
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.k_selection import Selection, select_k
from mnar_core.findings.missingness import KindsByCluster, kinds_by_cluster
from mnar_core.findings.structure.structure_finding import Structure
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.model_options import KINDS
from mnar_core.progress import Progress, ProgressCallback, heard_by, present_listener

#: A run tries every K up to this.
USUAL_K_MAX = 8
# About the share of a whole run's time that each step takes.
_CHOOSING, _FITTING, _CHECKING = 0.45, 0.2, 0.35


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
        return self.selection is not None and self.selection.best_k == self.n_clusters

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
        """The settings with the models of gaps and of values that were fitted."""
        return replace(self.settings, gaps=self.model.mixture_.gaps.name, values=self.model.values_)

    @cached_property
    def related(self) -> Related:
        return Related.of(self.relations, self.data, self.findings, self.suspected_codes)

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
        selection = select_k(
            self.data.gap_setup.inputs,
            k_max,
            self.settings.seed,
            model=self.settings.estimator(self.data),
            sample_weight=self.data.weights,
            progress=progress,
            n_bootstrap=n_bootstrap,
            all_rows=all_rows,
        )
        return replace(self, selection=selection)

    def fitted(self, progress: ProgressCallback | None = None) -> "Analysis":
        if self.is_fitted:
            return self
        data, model = self.data, self.settings.estimator(self.data)
        model.fit(data.gap_setup.inputs, sample_weight=data.weights, progress=progress)
        solution = _solution(data, model)
        solution.findings.compute_summary()
        return self.with_solution(solution)

    def checked(self, progress: ProgressCallback | None = None) -> "Analysis":
        if self.checks:
            return self
        return self.with_checks(check_fit(self.findings, self.settings.seed, progress=progress))


def _solution(data: PreparedData, model: MNARMixture) -> Solution:
    setup = data.gap_setup
    return Solution(Findings(model, setup.inputs, data.labels, data.weights, setup.whole_story))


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
    check: bool = True,
    n_bootstrap: int = 0,
    all_rows: bool = False,
) -> Analysis:
    """Choose K, fit and check. A step whose result the analysis already has is not done again."""
    if not analysis.data.variables:
        raise InputError("No column of this table is a variable, so there is nothing to cluster.")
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
            analysis = analysis.with_k(analysis.selection.best_k)
            tell(replace(interim, analysis=analysis))
        analysis = analysis.fitted(fitting)
        return analysis.checked(checking) if check else analysis
