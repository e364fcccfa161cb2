"""What one browser tab is working on. No other tab can change it."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mnar_app.jobs import CHECKS, DATA, FIT, REFINING, SELECTION, STUDY, SessionJobs
from mnar_app.work_store import Tab
from mnar_core.analysis.analysis import Analysis, Settings
from mnar_core.analysis.automatic_analysis import analyse
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.workspace import DataAndFit, Workspace
from mnar_core.errors import InputError
from mnar_core.findings.k_selection import Selection
from mnar_core.progress import ProgressCallback
from mnar_core.tables.table import Source

_MOST_KEPT, _MOST_REPLACED = 6, 3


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
    def __init__(self, tab: Tab | None = None) -> None:
        super().__init__()
        self.tab = tab
        # A refresh connects the tab again, and only the last connection to leave closes it.
        self.n_connections = 0
        # The `state` that was last handed over to be kept, and how that went.
        self.kept_state: object = None
        self.saving: Future[str | None] | None = None
        self.arrival_note: str | None = None  # said once, at the top of the next page
        self.has_just_erased = False
        self.data: PreparedData | None = None
        self.settings = Settings()
        self.analysis: Analysis | None = None
        # Earlier fits of the same file, the latest first.
        self.earlier: list[Analysis] = []
        # The user's own work that the data on show replaced, in case that was a slip.
        self.replaced: list[DataAndFit] = []
        self.unread: Unread | None = None
        # Part of widgets' keys, so that new data get new widgets.
        self.revision = 0
        # The rows of the latest study. Its job appends to them, so cancelling keeps them.
        self.study_rows: list[dict[str, Any]] = []
        self.study_size = 0  # in samples
        # Suspected codes for missing that the user has called real values.
        self.real_values: dict[str, list[float]] = {}

    def load(self, data: PreparedData, settings: Settings | None = None) -> None:
        """Start afresh on other data."""
        if (shown := self._shown) and shown.data.is_users_own:
            self._put_aside([shown, *self.replaced])
        self.forget(but=STUDY)
        self.earlier, self.real_values = [], {}
        self.analysis, self.unread = None, None
        self._take_up(data, settings or Settings.default_for(data))

    def _put_aside(self, pairs: list[DataAndFit]) -> None:
        # Those with a fit are the last to be let go.
        self.replaced = sorted(pairs, key=lambda pair: pair.analysis is None)[:_MOST_REPLACED]

    def empty(self) -> None:
        """Stop every job, and let go of every table."""
        self.forget()
        self.data = self.analysis = self.unread = self.kept_state = self.saving = None
        self.earlier, self.replaced, self.study_rows, self.real_values = [], [], [], {}
        self.revision += 1

    def bring_back(self, at: int) -> None:
        self._open(self.replaced.pop(at))

    def restore(self, analysis: Analysis) -> None:
        self._open(DataAndFit(analysis.data, analysis.settings, analysis))

    def _open(self, pair: DataAndFit) -> None:
        self.load(pair.data, pair.settings)
        if fit := pair.analysis:
            self.analysis = replace(fit, selection=None, checks=None)
            self.remember(SELECTION, _but_for_k(fit.data, fit.settings), fit.selection)
            self.remember(CHECKS, fit.model, fit.checks)
        if pair.selection:
            self.remember(SELECTION, _but_for_k(pair.data, pair.settings), pair.selection)

    @property
    def own_data(self) -> PreparedData | None:
        """The data on show, unless they are an example or a simulation."""
        return self.data if self.data and self.data.is_users_own else None

    @property
    def _shown(self) -> DataAndFit | None:
        if self.data is None:
            return None
        analysis = self.analysis and self.with_evidence(self.analysis)
        selection = self.selection_for(self.data, self.settings)
        return DataAndFit(self.data, self.settings, analysis, selection)

    @property
    def workspace(self) -> Workspace:
        return Workspace(
            self._shown,
            tuple(self.earlier),
            tuple(self.replaced),
            self.real_values,
            tuple(self.study_rows),
            self.study_size,
        )

    @property
    def state(self) -> object:
        """Quick to compare, and changes whenever `workspace` does."""
        evidence = self._computed.get(SELECTION), self._computed.get(CHECKS)
        fits = self.analysis, *self.earlier, *self.replaced
        return self.data, self.settings, fits, evidence, self.real_values, len(self.study_rows)

    def resume(self, workspace: Workspace) -> None:
        """Take up work that was kept. The user's own table on show is put aside, not lost."""
        if workspace.shown:
            self._open(workspace.shown)
        self.earlier = list(workspace.earlier)
        self.real_values = dict(workspace.real_values)
        self._put_aside([*self.replaced, *workspace.replaced])
        if not (self.study_rows or STUDY in self.running):
            self.study_rows, self.study_size = list(workspace.study_rows), workspace.study_size

    def change_data(self, title: str, change: Callable[[ProgressCallback], PreparedData]) -> None:
        self.start_then(DATA, title, change, Session._take_changed)

    def change_gap_choices(self, choices: GapChoices) -> None:
        if (data := self.data) is not None:
            self.change_data("Applying", lambda _: data.with_gap_choices(choices))

    def change_settings(self, settings: Settings) -> None:
        if self.data is not None:
            self._take_up(self.data, settings)

    def _take_changed(self, data: PreparedData) -> None:
        if self.data is None or list(data.roles) != list(self.data.roles):
            # Another reading of the same file is worth going back to only for its fit.
            self.data = self.data if self.analysis else None
            fitted = [pair.analysis and pair.analysis.data.identity for pair in self.replaced]
            if data.identity in fitted:
                self.bring_back(fitted.index(data.identity))
            else:
                self.load(data)
        self.data = data

    def key(self, name: str) -> str:
        return f"{name}-{self.revision}"

    def kept(self, name: str) -> dict[str, Any]:
        """Arguments for a widget whose value should survive a page switch."""
        return {"key": self.key(name), "persist_state": "session"}

    @property
    def outdated_by(self) -> str | None:
        """What has changed since the fit on show, if anything."""
        if self.analysis is None or self.data is None:
            return None
        if self.analysis.data.identity != self.data.identity:
            return "data"
        return "settings" if self.analysis.settings != self.settings else None

    def fit(self) -> None:
        data, settings = self.data, self.settings
        if data is not None:
            work = partial(Analysis.run, data, settings)
            self.start_then(FIT, "Finding clusters", work, Session._take_fit)

    def analyse(self) -> None:
        """Choose K, fit, and then check."""
        if self.data is not None:
            self.cancel(SELECTION)
            work = partial(analyse, self.data, self.settings)
            inputs = self.data.identity, self.settings
            self.start_then(FIT, "Analysing", work, partial(Session._take_analysed, inputs=inputs))

    def check(self) -> None:
        if (analysis := self.analysis) is not None:
            self.start(CHECKS, "Checking", analysis.check, analysis.model)

    def relate(self, relations: Relations) -> None:
        if self.analysis is not None and relations != self.analysis.relations:
            self.analysis = replace(self.analysis, relations=relations)

    def refit(self, data: PreparedData, settings: Settings) -> None:
        self._take_up(data, settings)
        self.fit()

    def repeat_on(self, data: PreparedData, analysis: Analysis) -> None:
        """If that analysis took the suggested K, so does this one, and it is checked as well."""
        selection = self.selection_for(analysis.data, analysis.settings)
        self._take_up(data, analysis.settings)
        if selection and selection.best_k == analysis.settings.n_clusters:
            self.analyse()
        else:
            self.fit()

    def return_to(self, analysis: Analysis) -> None:
        self._take_up(analysis.data, analysis.settings)
        self._show(analysis)

    def _take_up(self, data: PreparedData, settings: Settings) -> None:
        self.data, self.settings = data, settings
        # New widgets, which start from the new settings.
        self.revision += 1

    def suggest_k(self) -> None:
        data, settings = self.data, self.settings
        if data is not None:
            inputs = _but_for_k(data, settings)
            self.cancel(REFINING)
            self.start(SELECTION, "Trying each K", partial(settings.suggest_k, data), inputs)

    def refine_k(self, n_bootstrap: int, all_rows: bool) -> None:
        """A job of its own, so that the table stays on show, and survives a cancellation."""
        data, settings = self.data, self.settings
        if data is not None:
            inputs = _but_for_k(data, settings)
            self.start_then(
                REFINING,
                "Refitting each K",
                partial(settings.suggest_k, data, n_bootstrap=n_bootstrap, all_rows=all_rows),
                lambda session, selection: session.remember(SELECTION, inputs, selection),
            )

    def selection_for(self, data: PreparedData, settings: Settings) -> Selection | None:
        return self.result(SELECTION, _but_for_k(data, settings))

    def with_evidence(self, analysis: Analysis) -> Analysis:
        """With the choice of K and the checks that were run for it, if any."""
        selection = self.selection_for(analysis.data, analysis.settings)
        checks = self.result(CHECKS, analysis.model)
        return replace(
            analysis, selection=selection, checks=checks and checks.for_names_of(analysis.findings)
        )

    def _take_fit(self, analysis: Analysis) -> None:
        self._show(analysis.following(self.analysis))

    def _take_analysed(self, analysis: Analysis, inputs: object) -> None:
        """What the user changed in the meantime stays, and the result is marked as out of date."""
        if self.data is not None and inputs == (self.data.identity, self.settings):
            self._take_up(analysis.data, analysis.settings)
        self.remember(SELECTION, _but_for_k(analysis.data, analysis.settings), analysis.selection)
        self._take_fit(replace(analysis, selection=None))
        self.check()

    def _show(self, analysis: Analysis) -> None:
        """The fit that was on show is kept, unless this one repeats it."""
        shown = [self.analysis] if self.analysis else []
        inputs = analysis.data.identity, analysis.settings
        others = [a for a in [*shown, *self.earlier] if (a.data.identity, a.settings) != inputs]
        self.analysis, self.earlier = analysis, others[:_MOST_KEPT]


def _but_for_k(data: PreparedData, settings: Settings) -> object:
    return data.identity, replace(settings, n_clusters=0)
