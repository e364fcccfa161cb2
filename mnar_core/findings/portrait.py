"""`Portrait`: how the clusters differ, as cards, as an order of the variables and as a profile.

A card's lines are chosen by greedy forward selection, so that between them they tell its cluster
from each of the others.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.findings.cluster_measures import (
    CLEAR,
    Measure,
    ModalAssignment,
    Statistic,
    adjusted_means,
    measures_of,
)
from mnar_core.model.mixture import Mixture
from mnar_core.progress import checkpoint

# A card has more than the usual lines only to tell its cluster from one that they leave close.
_USUAL_LINES, _MOST_LINES = 3, 5
_MOST_CANDIDATES, _CORRELATED_ROWS = 400, 2000
# Columns that correlate this much are one family, and so are all gaps.
_FAMILY = 0.6
# This discounts a second line on one family, and an answer that other clusters give more often.
_SECOND_BEST = 0.4
_AVERAGES = (Statistic.MEAN, Statistic.MEDIAN)
_SAME_SORT = {Statistic.MEDIAN: Statistic.MEAN}

# What to say is chosen on a sample of a large table. The figures on a card come from all rows.
_CELLS, _FEWEST_ROWS, _MOST_ROWS = 1_000_000, 2000, 30_000
_MOST_LEVELS_DRAWN = 3


@dataclass(frozen=True, eq=False)
class Trait:
    measure: Measure
    cluster: int
    lower: list[int]  # the other clusters whose figure is lower
    higher: list[int]
    is_against_all: bool  # whether those are all the other clusters that have rows
    alike: Sequence[Hashable] = ()  # related columns of which the same is true
    opposite: Sequence[Hashable] = ()

    @property
    def is_between(self) -> bool:
        return bool(self.lower and self.higher)

    @property
    def compared(self) -> list[int]:
        """The clusters whose figures are given. Between others, those are the two neighbours."""
        if not self.is_between:
            return self.lower or self.higher
        figures = self.measure.figures
        return [max(self.lower, key=figures.__getitem__), min(self.higher, key=figures.__getitem__)]


@dataclass(frozen=True, eq=False)
class Candidates:
    measures: list[Measure]
    assigned: ModalAssignment

    @classmethod
    def among(cls, measures: list[Measure], assigned: ModalAssignment) -> "Candidates":
        spoken = [m for m in measures if m.quantity.statistic is not Statistic.PLACE]
        spoken.sort(key=lambda measure: -measure.salience.max())
        best_for_a_pair = np.argmax([m.salience for m in spoken], axis=0).ravel() if spoken else []
        chosen = sorted({*range(min(len(spoken), _MOST_CANDIDATES)), *best_for_a_pair})
        return cls([spoken[at] for at in chosen], assigned)

    def card(self, cluster: int) -> list[Trait]:
        checkpoint()
        rivals = np.flatnonzero(self.assigned.totals > 0)
        if cluster not in rivals or len(rivals) == 1 or not self.measures:
            return []
        rivals = rivals[rivals != cluster]
        effects = np.array([measure.effects[cluster, rivals] for measure in self.measures])
        salience = np.array([measure.salience[cluster, rivals] for measure in self.measures])
        salience[np.abs(effects) < CLEAR] = 0
        is_share = np.array([measure.quantity.is_share for measure in self.measures])
        is_second_best = is_share & (effects <= -CLEAR).any(axis=1)
        is_open, told = np.ones(len(salience), dtype=bool), np.zeros(len(rivals))
        traits: list[Trait] = []
        while len(traits) < _MOST_LINES:
            gains = is_open * _gains(salience, told, is_second_best, len(traits) < _USUAL_LINES)
            if not gains.any():
                break
            best = self._or_its_average(int(gains.argmax()), salience, is_open)
            # A column that few of these rows have is not named beside another.
            shown = np.where(salience >= CLEAR, effects, 0)
            trait, is_spoken = self._trait(best, cluster, rivals, shown * is_open[:, None])
            traits.append(trait)
            told = np.hypot(told, salience[best])
            is_second_best |= self._is_related(best)
            is_open &= ~is_spoken
        slight = [self._slight(cluster, rival) for rival in rivals[told == 0]]
        return [*traits, *filter(None, slight)][:_MOST_LINES]

    def _or_its_average(self, at: int, salience: Floats, is_open: Mask) -> int:
        """A rating's average says more than the share of one of its levels, if it tells as well."""
        is_average = np.array([m.quantity.statistic in _AVERAGES for m in self.measures])
        is_own = is_open & is_average & (self._variables == self._variables[at])
        is_as_good = is_own & (salience >= salience[at]).all(axis=1)
        is_level = self.measures[at].quantity.is_share and not self._is_gap[at]
        return int(is_as_good.argmax()) if is_level and is_as_good.any() else at

    def _trait(self, at: int, cluster: int, rivals: Ints, effects: Floats) -> tuple[Trait, Mask]:
        """The line, and the candidates that it speaks for. `effects` are (candidates, rivals)."""
        measure = self.measures[at]
        quantity, own = measure.quantity, measure.effects[cluster, rivals]
        is_clear = np.abs(own) >= CLEAR
        signs = np.sign(own[is_clear])
        is_kin = self._is_related(at) & (self._sorts == self._sorts[at])
        is_kin &= self._variables != quantity.variable
        is_alike = is_kin & (effects[:, is_clear] * signs >= CLEAR).all(axis=1)
        is_opposite = is_kin & (effects[:, is_clear] * signs <= -CLEAR).all(axis=1)
        if len(set(signs)) == 2:
            is_alike, is_opposite = is_alike | is_opposite, np.zeros_like(is_opposite)
        trait = Trait(
            measure,
            cluster,
            rivals[own >= CLEAR].tolist(),
            rivals[own <= -CLEAR].tolist(),
            bool(is_clear.all()),
            self._names(is_alike),
            self._names(is_opposite),
        )
        block = next((b for b in quantity.layout.design.blocks if quantity.variable in b), [])
        is_spoken = is_alike | is_opposite | (np.arange(len(effects)) == at)
        if quantity.is_gap:
            is_spoken |= self._is_gap & np.isin(self._variables, block)
        return trait, is_spoken

    def _slight(self, cluster: int, rival: int) -> Trait | None:
        measure = max(self.measures, key=lambda measure: measure.salience[cluster, rival])
        if not measure.salience[cluster, rival]:
            return None
        trait = Trait(measure, cluster, [], [], False)
        is_above = measure.effects[cluster, rival] > 0
        return replace(trait, lower=[rival]) if is_above else replace(trait, higher=[rival])

    def _names(self, is_named: Mask) -> list[Hashable]:
        return [self.measures[at].quantity.name for at in np.flatnonzero(is_named)]

    def _is_related(self, at: int) -> Mask:
        is_same = (self._variables == self._variables[at]) & (self._is_gap == self._is_gap[at])
        is_plain = self._is_plain & self._is_plain[at]
        is_correlated = is_plain & (np.abs(self._correlations[at]) >= _FAMILY)
        return np.asarray(is_same | is_correlated | (self._is_gap & self._is_gap[at]))

    @cached_property
    def _variables(self) -> Ints:
        return np.array([measure.quantity.variable for measure in self.measures])

    @cached_property
    def _is_gap(self) -> Mask:
        return np.array([measure.quantity.is_gap for measure in self.measures])

    @cached_property
    def _is_plain(self) -> Mask:
        """Correlation says nothing about spreads, and an adjusted mean has been freed of it."""
        others = Statistic.SPREAD, Statistic.ADJUSTED
        return np.array([measure.quantity.statistic not in others for measure in self.measures])

    @cached_property
    def _sorts(self) -> np.ndarray:
        """Equal for candidates of which one can say that the same goes."""
        quantities = [measure.quantity for measure in self.measures]
        return np.array([_SAME_SORT.get(q.statistic, q.statistic) + q.answer for q in quantities])

    @cached_property
    def _correlations(self) -> Floats:
        """On the rows that have both."""
        rows = self.assigned.sample(_CORRELATED_ROWS).rows
        scores = np.array([measure.quantity.scores_in(rows) for measure in self.measures])
        is_known = ~np.isnan(scores)
        scores = np.where(is_known, scores - np.fmin.reduce(scores, axis=1)[:, None], 0)
        scores /= np.maximum(scores.max(axis=1, keepdims=True), 1e-300)
        known = is_known.astype(float)
        counts = np.maximum(known @ known.T, 1)
        means = scores @ known.T / counts
        variances = np.maximum(scores**2 @ known.T / counts - means**2, 1e-12)
        covariances = scores @ scores.T / counts - means * means.T
        return np.asarray(covariances / np.sqrt(variances * variances.T))


def _gains(salience: Floats, told: Floats, is_second_best: Mask, has_room: bool) -> Floats:
    """What each candidate would add. The more that a card has `told` against one cluster, the less
    a further line adds. A second-best line is taken only against a cluster that needs one."""
    is_close = told < CLEAR
    by_rival = 1 / (1 + told) - 1 / (1 + np.hypot(told, salience))
    needed = by_rival[:, is_close].sum(axis=1)
    if not has_room:
        return np.asarray(needed * np.where(is_second_best, _SECOND_BEST, 1))
    is_worthy = (needed > 0) | (salience.max(axis=1) >= CLEAR)
    return np.where(is_second_best, _SECOND_BEST * needed, is_worthy * by_rival.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Portrait:
    mixture: Mixture
    assigned: ModalAssignment
    recorded: Floats  # (variables, clusters): the shares recorded, by the rows' probabilities

    @cached_property
    def sample(self) -> ModalAssignment:
        width = len(self.mixture.layout.variables)
        return self.assigned.sample(int(np.clip(_CELLS // width, _FEWEST_ROWS, _MOST_ROWS)))

    @cached_property
    def measures(self) -> list[Measure]:
        return [self._borne_out(m) for m in measures_of(self.mixture.layout, self.sample)]

    def _borne_out(self, measure: Measure) -> Measure:
        """Rows with few values all go to the largest cluster, which then seems to have more gaps.
        So a difference in gaps must also show when each row is shared by its probabilities."""
        if not measure.quantity.is_gap:
            return measure
        recorded = self.recorded[measure.quantity.variable]
        apart = np.abs(recorded[:, None] - recorded)
        is_half = 2 * apart >= np.abs(measure.figures[:, None] - measure.figures)
        return replace(measure, effects=np.where(is_half, measure.effects, 0))

    @cached_property
    def traits(self) -> list[list[Trait]]:
        """Each cluster's card."""
        measures = [*self.measures, *adjusted_means(self.mixture, self.sample)]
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
                best[j] = np.maximum(best[j], measure.salience)
        order = sorted(range(len(variables)), key=lambda j: -self._overall(best[j]))
        return [variables[j].name for j in order]

    @cached_property
    def telling_gaps(self) -> list[Measure]:
        """Those that a card speaks of."""
        on_cards = (trait.measure for card in self.traits for trait in card)
        clear = (m for m in on_cards if m.quantity.is_gap and m.salience.max() >= CLEAR)
        return sorted(dict.fromkeys(clear), key=lambda measure: -self._overall(measure.salience))

    @cached_property
    def profile(self) -> list[Measure]:
        """What the profile plot draws, from the most telling: each variable's amount, or else its
        most telling levels, and the gaps that tell."""
        by_name: dict[Hashable, list[Measure]] = {name: [] for name in self.most_telling}
        for measure in self.measures:
            if measure.quantity.statistic not in (Statistic.MISSING, Statistic.SPREAD):
                by_name[measure.quantity.name].append(measure)
        drawn = [m for measures in by_name.values() if measures for m in self._drawn(measures)]
        return sorted([*drawn, *self.telling_gaps], key=lambda m: -self._overall(m.salience))

    def _drawn(self, measures: list[Measure]) -> list[Measure]:
        if not measures[0].quantity.is_share:
            return measures[:1]
        if len(measures) == 2:
            return measures[1:]
        first, *others = sorted(measures, key=lambda measure: -self._overall(measure.salience))
        return [first, *(m for m in others if m.salience.max() >= 2 * CLEAR)][:_MOST_LEVELS_DRAWN]

    def _overall(self, salience: Floats) -> float:
        """Large clusters count for more, but a small one still counts."""
        roots = np.sqrt(self.sample.totals)
        return float(roots @ salience @ roots)

    def _on_all_rows(self, measure: Measure) -> Measure:
        if self.sample is self.assigned:
            return measure
        if measure.quantity.statistic is not Statistic.ADJUSTED:
            return replace(measure, figures=measure.quantity.figures_in(self.assigned))
        figures = self._adjusted_on_all_rows.get(measure.quantity.variable, measure.figures)
        return replace(measure, figures=figures)

    @cached_property
    def _adjusted_on_all_rows(self) -> dict[int, Floats]:
        return {m.quantity.variable: m.figures for m in adjusted_means(self.mixture, self.assigned)}
