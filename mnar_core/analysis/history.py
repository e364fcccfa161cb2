"""What someone has done in one tab of the app: for each table, the analyses that they made."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.settings import Settings
from mnar_core.caching import cached_property
from mnar_core.findings.comparison import are_named
from mnar_core.tables.table import Table
from mnar_core.wording import named

#: Each fit holds several numbers for every row, so memory sets these limits.
MOST_FITS, MOST_TABLES = 12, 6
# So many of the latest fits stay, whatever was done with the older ones.
_RECENT_FITS = 4


@dataclass(frozen=True, eq=False)
class History:
    """The analyses of one table, the latest first. No two have the same inputs, so going back to
    any inputs finds all that was done under them."""

    analyses: tuple[Analysis, ...]

    @classmethod
    def of(cls, fits: Iterable[Analysis]) -> "History":
        """From fits that each stand alone, the latest first."""
        analyses: list[Analysis] = []
        for fit in fits:
            at = next((at for at, a in enumerate(analyses) if a.is_of(fit.data, fit.settings)), -1)
            if at < 0:
                analyses.append(fit)
            else:
                older = {k: s for k, s in fit.solutions.items() if k not in analyses[at].solutions}
                analyses[at] = replace(analyses[at], solutions={**analyses[at].solutions, **older})
        return cls(tuple(analyses))

    @property
    def current(self) -> Analysis:
        """The data and settings as they now stand."""
        return self.analyses[0]

    @cached_property
    def fits(self) -> list[Analysis]:
        """Each analysis once for each K that it was fitted with, the latest first."""
        return [analysis.with_k(k) for analysis in self.analyses for k in analysis.solutions]

    @property
    def result(self) -> Analysis | None:
        """The fit on show. While the current analysis has none, that is an earlier one."""
        return self.fits[0] if self.fits else None

    @property
    def outdated_by(self) -> str | None:
        """What has changed since the fit on show: "data", "settings" or nothing."""
        if self.result is None or self.current.is_fitted:
            return None
        return "settings" if self.result.data.identity == self.current.data.identity else "data"

    @property
    def fit_with_related(self) -> Analysis | None:
        """The latest earlier fit of the same rows that was made from a column which is now an
        outcome or a predictor."""
        shown, *earlier = self.fits
        aside = set(shown.relations.columns) - set(shown.data.variables)
        fits = (fit for fit in earlier if aside & set(fit.data.variables))
        return next((fit for fit in fits if fit.data.has_rows_of(shown.data)), None)

    @property
    def title(self) -> str:
        """Enough to tell it from other work on the same file."""
        title = self.current.data.title
        if self.result is None:
            return title
        title = f"{title}, {self.result.settled.description}"
        names = self.result.findings.cluster_names
        return f"{title}: {named(names, 3)}" if are_named(names) else title

    @property
    def has_names(self) -> bool:
        return any(are_named(fit.findings.cluster_names) for fit in self.fits)

    @property
    def has_work(self) -> bool:
        """Whether more would be lost with it than a table that can be opened again."""
        data = self.current.data
        return data.is_corrected or self.has_names or (data.is_users_own and bool(self.fits))

    def with_inputs(self, data: PreparedData, settings: Settings) -> "History":
        """Go on with these inputs, and with whatever was found under them before."""
        known = self._find(data, settings)
        moved = (known or self.current).with_inputs(data, settings)
        # Confirming a proposed role changes no fit, but it is still the user's choice.
        if confirmed := data.chosen.keys() - moved.data.chosen.keys():
            chosen = {**moved.data.chosen, **{name: data.chosen[name] for name in confirmed}}
            moved = replace(moved, data=replace(moved.data, chosen=chosen))
        if moved is self.current:
            return self
        others = (a for a in self.analyses if a is not known and a.has_results)
        return History((moved, *others))

    def with_fit(self, fit: Analysis) -> "History":
        """A fit that has ended. It is out of date if the inputs changed while it ran."""
        known = self._find(fit.data, fit.settings)
        merged = known or self.current.with_inputs(fit.data, fit.settings)
        fit = fit.with_inputs(merged.data, fit.settings)
        if fit.selection and not (merged.selection and merged.selection.sweep):
            merged = replace(merged, selection=fit.selection)
        is_better = fit.model.choice_.is_of_sweep and merged.with_k(fit.n_clusters).is_off_the_table
        if fit.n_clusters not in merged.solutions or is_better:
            fit = fit.following(self.result) if self.result else fit
            merged = merged.with_solution(fit.solution)
        current = [] if known is self.current else [self.current]
        others = (analysis for analysis in self.analyses[1:] if analysis is not known)
        return History((*current, merged, *others))._within_limit()

    def with_k(self, n_clusters: int) -> "History":
        """Go to another number of clusters. A fit that it has takes names from the one on show."""
        moved = self.with_inputs(self.current.data, self.current.with_k(n_clusters).settings)
        if moved is self or not (self.result and moved.current.is_fitted):
            return moved
        return moved.revised(
            moved.current, partial(Analysis.following, earlier=self.result, is_new=False)
        )

    def revised(self, like: Analysis, change: Callable[[Analysis], Analysis]) -> "History":
        """Change the analysis of those inputs where it stands, as it is shown with that K."""
        known = self._find(like.data, like.settings)
        if known is None:
            added = change(self.current.with_inputs(like.data, like.settings))
            return History((*self.analyses, added))
        changed = change(known.with_k(like.n_clusters))
        in_order = {k: changed.solutions[k] for k in known.solutions}
        changed = replace(changed, settings=known.settings, solutions=in_order)
        return History(tuple(changed if a is known else a for a in self.analyses))

    def with_relations(self, asked: Relations) -> "History":
        """They are asked of the fit on show, and of every analysis that has those columns."""
        offered = (self.result or self.current).data.roles
        return History(
            tuple(
                replace(one, relations=one.relations.updated(asked, offered, one.data.roles))
                for one in self.analyses
            )
        )

    def with_real_values(self, codes: Mapping[str, list[float]]) -> "History":
        real_values = {**self.current.real_values, **codes}
        return History(tuple(replace(a, real_values=real_values) for a in self.analyses))

    def _find(self, data: PreparedData, settings: Settings) -> Analysis | None:
        same = (a for a in self.analyses if a.is_of(data, settings))
        as_good = (a for a in self.analyses if a.holds_for(data, settings))
        return next(chain(same, as_good), None)

    def _within_limit(self) -> "History":
        """The oldest fit goes, but one with names or checks only after those without."""
        if len(self.fits) <= MOST_FITS:
            return self
        spare = min(
            reversed(self.fits[_RECENT_FITS:]),
            key=lambda fit: (are_named(fit.findings.cluster_names), fit.checks is not None),
        )
        analyses = []
        for analysis in self.analyses:
            kept = {k: s for k, s in analysis.solutions.items() if s is not spare.solution}
            if len(kept) == len(analysis.solutions):
                analyses.append(analysis)
            elif kept:
                analyses.append(replace(analysis, solutions=kept))
        return History(tuple(analyses))


@dataclass(frozen=True, eq=False)
class Workspace:
    """All of a tab's work, as a value that can be kept and taken up."""

    histories: tuple[History, ...] = ()  # that of the table on show first
    study_rows: tuple[dict[str, Any], ...] = ()
    study_size: int = 0

    @property
    def is_empty(self) -> bool:
        return not (self.histories or self.study_rows)

    @property
    def tables(self) -> list[Table]:
        analyses = (a for history in self.histories for a in (history.current, *history.fits))
        return list(dict.fromkeys(analysis.data.table for analysis in analyses))

    @property
    def with_own_table_shown(self) -> "Workspace":
        """If an example is on show, the user's own table that it replaced comes back."""
        own = [history for history in self.histories if history.current.data.is_users_own]
        if not own or own[0] is self.histories[0]:
            return self
        return Workspace(tuple(own))

    @property
    def own_title(self) -> str:
        """Says which work this is, if it holds a table of the user's own."""
        return next((h.title for h in self.histories if h.current.data.is_users_own), "")


def stacked(shown: History, earlier: Iterable[History]) -> tuple[History, ...]:
    """With those of the earlier tables that are worth going back to. The latest of them always
    stays. Past the limit the oldest goes, of those in which the least was done."""

    def worth(history: History) -> tuple[bool, ...]:
        return history.has_names, history.has_work, history.current.data.is_users_own

    kept = [history for history in earlier if any(worth(history))]
    while len(kept) >= MOST_TABLES:
        kept.remove(min(reversed(kept[1:]), key=worth))
    return shown, *kept
