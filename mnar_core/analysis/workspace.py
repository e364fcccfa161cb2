"""All that someone has done in one tab of the app, as a value that can be kept and taken up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mnar_core.analysis.analysis import Analysis, Settings
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.findings.fit_findings import are_named
from mnar_core.findings.k_selection import Selection
from mnar_core.tables.table import Table
from mnar_core.wording import named


@dataclass(frozen=True, eq=False)
class DataAndFit:
    """The fit may be of earlier data or settings, and is then out of date."""

    data: PreparedData
    settings: Settings
    analysis: Analysis | None
    selection: Selection | None = None  # the choice of K for these data and settings

    @property
    def title(self) -> str:
        """Enough to tell it from other work on the same file."""
        if self.analysis is None:
            return self.data.title
        title = f"{self.data.title}, {self.analysis.settled.description}"
        names = self.analysis.findings.cluster_names
        return f"{title}: {named(names, 3)}" if are_named(names) else title


@dataclass(frozen=True, eq=False)
class Workspace:
    shown: DataAndFit | None = None
    earlier: tuple[Analysis, ...] = ()  # other fits of the same file, the latest first
    replaced: tuple[DataAndFit, ...] = ()  # the user's own tables that were on show before
    real_values: Mapping[str, list[float]] = field(default_factory=dict)  # not codes for missing
    study_rows: tuple[dict[str, Any], ...] = ()
    study_size: int = 0

    @property
    def is_empty(self) -> bool:
        return self.shown is None and not self.study_rows

    @property
    def all_data(self) -> list[PreparedData]:
        """Each once, though fits share them."""
        pairs = [*filter(None, [self.shown]), *self.replaced]
        fits = [*filter(None, (pair.analysis for pair in pairs)), *self.earlier]
        return list(dict.fromkeys([*(pair.data for pair in pairs), *(fit.data for fit in fits)]))

    @property
    def tables(self) -> list[Table]:
        return list(dict.fromkeys(data.table for data in self.all_data))

    @property
    def with_own_table_shown(self) -> "Workspace":
        """If an example is on show, the user's own table that it replaced comes back."""
        if self.shown is None or self.shown.data.is_users_own or not self.replaced:
            return self
        return Workspace(self.replaced[0], replaced=self.replaced[1:])

    @property
    def own_title(self) -> str:
        """Says which work this is, if it holds a table of the user's own."""
        shown = self.with_own_table_shown.shown
        return shown.title if shown and shown.data.is_users_own else ""
