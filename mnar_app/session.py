"""What one browser tab is working on: a history of analyses for each table, and running jobs."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mnar_app.jobs import AHEAD, CHECKS, DATA, FIT, SELECTION, STUDY, Job, SessionJobs
from mnar_app.undo import Steps
from mnar_app.work_store import Tab
from mnar_core.analysis.analysis import USUAL_K_MAX, Analysis, Solution, run
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.history import History, Workspace, stacked
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.remedies import Correction, remedied
from mnar_core.analysis.rereading import Lost
from mnar_core.analysis.settings import Settings
from mnar_core.errors import InputError
from mnar_core.findings.k_selection import BOOTSTRAP_DRAWS
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.table import Source

# Someone who has typed a large K sees the comparison go a little past it, up to this.
_LARGEST_K_MAX = 15
# A fit of up to the first number of cells is made again unasked. Up to the second, every K is
# finished in advance, which takes memory.
_SMALL_CELLS, _MOST_CELLS_AHEAD = 50_000, 2_000_000


@dataclass(frozen=True)
class Unread:
    """A file that could not be read as it stands, waiting for other options."""

    source: Source
    error: InputError
    sheets: Sequence[str] = ()  # of a workbook that could be read, but not used

    def __post_init__(self) -> None:
        # Its traceback would keep the half-read table alive.
        self.error.__traceback__ = self.error.__context__ = self.error.__cause__ = None


class Session(SessionJobs):
    """No other tab can change it. Every step replaces `histories`, which is never edited."""

    def __init__(self, tab: Tab | None = None) -> None:
        super().__init__()
        self.tab = tab
        self.histories: tuple[History, ...] = ()  # that of the table on show first
        self.steps = Steps()
        # The rows of the latest study. Its job appends to them, so cancelling keeps them.
        self.study_rows: list[dict[str, Any]] = []
        self.study_size = 0  # in samples
        self.unread: Unread | None = None
        self.lost: tuple[Lost, ...] = ()  # the choices that the last change of the data took off
        # Part of widgets' keys, so that new data get new widgets.
        self.revision = 0
        # A refresh connects the tab again, and only the last connection to leave closes it.
        self.n_connections = 0
        # The `state` that was last handed over to be kept, and how that went.
        self.kept_state: object = None
        self.saving: Future[str | None] | None = None
        self.saving_error: str | None = None  # of the last save that has ended
        self.arrival_note: str | None = None  # said once, at the top of the next page
        self.has_just_erased = False

    @property
    def history(self) -> History:
        return self.histories[0]

    @history.setter
    def history(self, history: History) -> None:
        self.histories = history, *self.histories[1:]

    @property
    def current(self) -> Analysis:
        """The data and settings as they now stand. There must be a table."""
        return self.history.current

    @property
    def data(self) -> PreparedData | None:
        return self.current.data if self.histories else None

    @property
    def own_data(self) -> PreparedData | None:
        """The data on show, unless they are an example or a simulation."""
        return self.data if self.data and self.data.is_users_own else None

    @property
    def settings(self) -> Settings:
        return self.current.settings

    @property
    def analysis(self) -> Analysis | None:
        """The fit on show, which may be out of date."""
        return self.history.result if self.histories else None

    @property
    def outdated_by(self) -> str | None:
        return self.history.outdated_by if self.histories else None

    def key(self, name: str) -> str:
        return f"{name}-{self.revision}"

    def kept(self, name: str) -> dict[str, Any]:
        """Arguments for a widget whose value should survive a page switch."""
        return {"key": self.key(name), "persist_state": "session"}

    # Undoing

    def step(self, title: str) -> AbstractContextManager[None]:
        """All that is done within it can be taken back as one."""
        return self.steps.taking(title, self.histories)

    def undo(self) -> None:
        self._return_to(self.steps.back(self.histories))

    def redo(self) -> None:
        self._return_to(self.steps.forward(self.histories))

    def _return_to(self, histories: tuple[History, ...]) -> None:
        for kind in (DATA, FIT, SELECTION):
            self.cancel(kind)
            self.errors.pop(kind, None)
        self.histories, self.unread, self.lost = histories, None, ()
        self.revision += 1

    # Tables

    def load(self, data: PreparedData, settings: Settings | None = None) -> None:
        """Start afresh on other data."""
        self.restore(Analysis(data, settings or Settings.default_for(data)))

    def restore(self, analysis: Analysis) -> None:
        self._show(History((analysis,)), self.histories)

    def bring_back(self, history: History) -> None:
        self._show(history, [other for other in self.histories if other is not history])

    def _show(self, history: History, earlier: Sequence[History]) -> None:
        self.forget(but=STUDY)
        with self.step("opening this table"):
            self.histories, self.unread, self.lost = stacked(history, earlier), None, ()
        self.revision += 1

    def empty(self) -> None:
        """Stop every job, and let go of every table."""
        self.forget()
        self.histories, self.study_rows, self.lost, self.steps = (), [], (), Steps()
        self.unread = self.kept_state = self.saving = self.saving_error = None
        self.revision += 1

    @property
    def workspace(self) -> Workspace:
        return Workspace(self.histories, tuple(self.study_rows), self.study_size)

    @property
    def state(self) -> object:
        """Quick to compare, and changes whenever `workspace` does."""
        return self.histories, len(self.study_rows)

    def resume(self, workspace: Workspace) -> None:
        """Take up work that was kept. The table on show is put aside, not lost."""
        if workspace.histories:
            shown, *earlier = workspace.histories
            self._show(shown, [*self.histories, *earlier])
        if not (self.study_rows or STUDY in self.running):
            self.study_rows, self.study_size = list(workspace.study_rows), workspace.study_size

    # Inputs

    def go_on_with(self, analysis: Analysis) -> None:
        """Take up its data and settings, in new widgets that start from them."""
        with self.step("the change of fit"):
            self.history = self.history.with_inputs(analysis.data, analysis.settings)
        self.revision += 1

    def edit_settings(self, settings: Settings) -> None:
        """As the widgets on show have them. A small table that has a fit is fitted again."""
        if settings == self.settings:
            return
        if replace(settings, n_clusters=self.settings.n_clusters) == self.settings:
            self.show_k(settings.n_clusters, is_wanted_now=self.refits_unasked)
            return
        with self.step("the change of settings"):
            refits = self.refits_unasked
            self.history = self.history.with_inputs(self.current.data, settings)
            if refits:
                self.fit()

    @property
    def _n_cells(self) -> int:
        return len(self.current.data.kept) * len(self.current.data.variables)

    @property
    def refits_unasked(self) -> bool:
        is_small = self._n_cells <= _SMALL_CELLS
        return is_small and self.analysis is not None and self.outdated_by != "data"

    def show_k(self, n_clusters: int, is_wanted_now: bool = True) -> None:
        """A fit that is already made shows at once. Any other is started if it is wanted now."""
        if n_clusters == self.settings.n_clusters and (self.current.is_fitted or not is_wanted_now):
            return
        with self.step("the change in the number of clusters"):
            self.history = self.history.with_k(n_clusters)
            ready = self.result(AHEAD, self._sweep_of(self.current)) or {}
            if not self.current.is_fitted and n_clusters in ready:
                self._take_fit(self.current.with_solution(ready[n_clusters]))
            self.errors.pop(FIT, None)
            if is_wanted_now and not self.current.is_fitted:
                self.fit()

    def change_data(
        self, title: str, change: Callable[[ProgressCallback], PreparedData], refits: bool = False
    ) -> None:
        """If it `refits`, a fit on show is then made again."""
        then = partial(Session._take_change, title=title.lower(), refits=refits)
        self.start_then(DATA, title, partial(_changed, self.current, change), then)

    def _take_change(self, data: PreparedData, title: str, refits: bool) -> None:
        shown = self.analysis
        with self.step(title):
            self._take_data(data)
            if refits and self.outdated_by and not data.question:
                self._fit_like(shown)

    def change_gap_choices(self, choices: GapChoices) -> None:
        data = self.current.data
        self.change_data("Changing the rows or the rules", lambda _: data.with_gap_choices(choices))

    def _take_data(self, data: PreparedData) -> None:
        before = self.current
        settings, self.lost = before.after_change(data)
        if list(data.roles) != list(before.data.roles):
            if data.title != before.data.title:
                self._open_sheet(before.with_inputs(data, settings), self.lost)
                return
            self.revision += 1
        self.history = self.history.with_inputs(data, settings)
        # A K that the run chose was no choice of the user's, so data that come back bring theirs.
        is_back = self.current.solutions and self.current.selection is not before.selection
        if before.has_suggested_k and is_back:
            self.go_on_with(self.history.fits[0])

    def _open_sheet(self, sheet: Analysis, lost: tuple[Lost, ...]) -> None:
        """A sheet with other columns is another table, which may have been open before."""
        data = sheet.data
        for history in self.histories:
            known = history.current.data
            if (known.title, known.table.source.digest) == (data.title, data.table.source.digest):
                self.bring_back(history)
                return
        self.restore(sheet)
        self.lost = lost

    # What the user adds to a result

    def name_clusters(self, shown: Analysis, names: Sequence[str]) -> None:
        named = self.history.revised(shown, lambda fit: fit.with_names(names))
        with self.step("the names"):
            self.history = named

    def relate(self, relations: Relations) -> None:
        if self.analysis and relations != self.analysis.relations:
            with self.step("the choice of what to compare"):
                self.history = self.history.with_relations(relations)

    def call_real(self, codes: Mapping[str, list[float]]) -> None:
        """These numbers only look like codes for missing."""
        with self.step("calling those values real"):
            self.history = self.history.with_real_values(codes)

    # Long work

    def analyse(self) -> None:
        """The run stops before its checks and then goes on, so that the clusters show early."""
        self.cancel(SELECTION)
        if self.current.selection is None:
            self.cancel(AHEAD)
        work, then = partial(run, self.current, check=False), Session._take_analysed
        with self.step("the analysis"):
            self.start_then(FIT, "Analysing", work, partial(then, began=self.current))

    def _take_analysed(self, done: Analysis, began: Analysis) -> None:
        """What the user changed in the meantime stays, and the result is marked as out of date."""
        data, settings = self.current.data, self.settings
        is_awaited = done.is_of(data, settings) or done.holds_for(data, settings)
        self._take_fit(done)
        if is_awaited and settings.n_clusters == began.n_clusters:
            with self.step(""):
                self.go_on_with(self.current.with_k(done.n_clusters))
        self.check(done)
        self._work_ahead()

    def _work_ahead(self) -> None:
        """Each K of the sweep becomes a fit to show, so that a switch is instant."""
        analysis, ready = self.current, dict[int, Solution]()
        sweep = self._sweep_of(analysis)
        if sweep and self._n_cells <= _MOST_CELLS_AHEAD:
            self.cancel(AHEAD)
            self.remember(AHEAD, sweep, ready)
            job = Job("Preparing the other numbers", partial(_finish_fits, analysis, ready))
            self.running[AHEAD] = job

    @staticmethod
    def _sweep_of(analysis: Analysis) -> tuple[object, ...] | None:
        """With the label, since a fit's findings hold that too."""
        sweep = analysis.selection and analysis.selection.sweep
        return (sweep, analysis.data.label) if sweep else None

    def fit(self) -> None:
        work = partial(run, self.current, choose_k=False, check=False)
        with self.step("the fit"):
            self.start_then(FIT, "Finding clusters", work, Session._take_found)

    def _take_found(self, done: Analysis) -> None:
        self._take_fit(done)
        # The fits behind a saved table of fits have just been made again.
        if self.result(AHEAD, self._sweep_of(self.current)) is None:
            self._work_ahead()

    def refit(self, analysis: Analysis) -> None:
        with self.step("the refit"):
            self.go_on_with(analysis)
            self.fit()

    def correct(self, correction: Correction) -> None:
        shown, corrected = self.analysis, remedied(self.current, correction)
        with self.step("the correction"):
            self.go_on_with(corrected)
            self._fit_like(shown)

    def _fit_like(self, shown: Analysis | None) -> None:
        """A fit on show is made again. If it took the suggested K, so does the new one."""
        if shown and shown.has_suggested_k:
            self.analyse()
        elif shown:
            self.fit()

    def _take_fit(self, done: Analysis) -> None:
        self.history = self.history.with_fit(done)

    def check(self, shown: Analysis) -> None:
        work = partial(run, shown, choose_k=False)
        self.start_then(CHECKS, "Checking", work, Session._take_checks, shown.model)

    def _take_checks(self, done: Analysis) -> None:
        if any(fit.model is done.model for fit in self.history.fits):
            self.history = self.history.revised(done, lambda fit: fit.with_checks(done.checks))

    def compare_k(self, all_rows: bool = False, with_test: bool = False) -> None:
        """Any earlier table of fits lends its options, and stays on show until this one ends."""
        current, title = self.current, "Trying each K"
        k_max = max(USUAL_K_MAX, min(current.n_clusters + 2, _LARGEST_K_MAX))
        if earlier := current.selection:
            title, k_max = "Refitting each K", len(earlier.table)
            all_rows |= not earlier.is_sampled
            with_test |= "bootstrap_p" in earlier.table
        draws = BOOTSTRAP_DRAWS * with_test
        work = partial(
            current.with_evidence_for_k, n_bootstrap=draws, all_rows=all_rows, k_max=k_max
        )
        self.start_then(SELECTION, title, work, Session._take_selection)

    def _take_selection(self, done: Analysis) -> None:
        self.history = self.history.revised(done, partial(replace, selection=done.selection))
        self._work_ahead()


def _finish_fits(
    analysis: Analysis, ready: dict[int, Solution], progress: ProgressCallback
) -> None:
    """From the likeliest to be asked for."""
    assert analysis.selection
    offered = [other.k for other in analysis.selection.alternatives]
    ks = [k for k in analysis.selection.table.index.tolist() if k not in analysis.solutions]
    ks.sort(key=lambda k: (k not in offered, abs(k - analysis.n_clusters)))
    for at, k in enumerate(ks):
        ready[k] = analysis.with_k(k).fitted(Progress(progress).step(at, len(ks))).solution


def _changed(
    analysis: Analysis,
    change: Callable[[ProgressCallback], PreparedData],
    progress: ProgressCallback,
) -> PreparedData:
    data = change(progress)
    # This may have to find the rules of gaps, which is too slow to leave to the page.
    analysis.holds_for(data, analysis.settings)
    return data
