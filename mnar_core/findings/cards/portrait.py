"""`Portrait`: how the clusters differ, as cards, as an order of the variables and as a profile."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.caching import cached_property
from mnar_core.findings.cards.assigned_rows import AssignedRows
from mnar_core.findings.cards.card_trait import Trait
from mnar_core.findings.cards.cluster_measures import CLEAR, Measure, Statistic, measures_of
from mnar_core.findings.cards.line_choice import Candidates
from mnar_core.findings.cards.proportions import proportions
from mnar_core.model.mixture import Mixture

# What to say is chosen on a sample of a large table. The figures on a card come from all rows.
_CELLS, _FEWEST_ROWS, _MOST_ROWS = 1_000_000, 2000, 30_000
_MOST_LEVELS_DRAWN = 3


@dataclass(frozen=True, eq=False)
class Portrait:
    mixture: Mixture
    assigned: AssignedRows

    @cached_property
    def sample(self) -> AssignedRows:
        width = len(self.mixture.layout.variables)
        return self.assigned.sample(int(np.clip(_CELLS // width, _FEWEST_ROWS, _MOST_ROWS)))

    @cached_property
    def measures(self) -> list[Measure]:
        return measures_of(self.mixture.layout, self.sample)

    @cached_property
    def traits(self) -> list[list[Trait]]:
        """Each cluster's card."""
        measures = [*self.measures, *proportions(self.mixture, self.sample)]
        candidates = Candidates.among(measures, self.sample)
        cards = [candidates.card(cluster) for cluster in range(self.assigned.n_clusters)]
        exact = {m: self._on_all_rows(m) for m in {t.measure for card in cards for t in card}}
        return [[replace(trait, measure=exact[trait.measure]) for trait in card] for card in cards]

    @cached_property
    def most_telling(self) -> list[Hashable]:
        """The variables, from those whose values set most pairs of clusters furthest apart."""
        variables, n_clusters = self.mixture.layout.variables, self.assigned.n_clusters
        best = np.zeros((len(variables), n_clusters, n_clusters))
        for measure in self.measures:
            if not measure.quantity.is_gap:
                j = measure.quantity.variable
                best[j] = np.maximum(best[j], measure.worth)
        order = sorted(range(len(variables)), key=lambda j: -self._overall(best[j]))
        return [variables[j].name for j in order]

    @cached_property
    def telling_gaps(self) -> list[Measure]:
        """Those that a card speaks of."""
        on_cards = (trait.measure for card in self.traits for trait in card)
        clear = (m for m in on_cards if m.quantity.is_gap and m.worth.max() >= CLEAR)
        return sorted(dict.fromkeys(clear), key=lambda measure: -self._overall(measure.worth))

    @cached_property
    def profile(self) -> list[Measure]:
        """What the profile plot draws, from the most telling: each variable's amount, or else its
        most telling levels, and the gaps that tell."""
        by_name: dict[Hashable, list[Measure]] = {name: [] for name in self.most_telling}
        for measure in self.measures:
            if measure.quantity.statistic not in (Statistic.MISSING, Statistic.SPREAD):
                by_name[measure.quantity.name].append(measure)
        drawn = [m for measures in by_name.values() if measures for m in self._drawn(measures)]
        return sorted([*drawn, *self.telling_gaps], key=lambda m: -self._overall(m.worth))

    def _drawn(self, measures: list[Measure]) -> list[Measure]:
        if not measures[0].quantity.is_share:
            return measures[:1]
        if len(measures) == 2:
            return measures[1:]
        first, *others = sorted(measures, key=lambda measure: -self._overall(measure.worth))
        return [first, *(m for m in others if m.worth.max() >= 2 * CLEAR)][:_MOST_LEVELS_DRAWN]

    def _overall(self, worth: Floats) -> float:
        """Large clusters count for more, but a small one still counts."""
        roots = np.sqrt(self.sample.totals)
        return float(roots @ worth @ roots)

    def _on_all_rows(self, measure: Measure) -> Measure:
        if self.sample is self.assigned:
            return measure
        if measure.quantity.statistic is not Statistic.ADJUSTED:
            return replace(measure, figures=measure.quantity.figures_in(self.assigned))
        figures = self._adjusted_on_all_rows.get(measure.quantity.variable, measure.figures)
        return replace(measure, figures=figures)

    @cached_property
    def _adjusted_on_all_rows(self) -> dict[int, Floats]:
        return {m.quantity.variable: m.figures for m in proportions(self.mixture, self.assigned)}
