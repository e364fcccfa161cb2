"""A few short rules that place most rows in their cluster: a surrogate classification tree (CART),
pruned by cross-validation.

References
----------
Breiman, L., Friedman, J. H., Olshen, R. A. and Stone, C. J. (1984). Classification and Regression
Trees.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, permutations

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from mnar_core.arrays import Floats, Mask
from mnar_core.findings.cluster_measures import ModalAssignment
from mnar_core.findings.portrait import Portrait
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import checkpoint

_MOST_LEVELS = 12

_MOST_ROWS, _FEWEST_ROWS, _FOLDS = 3000, 10, 5
_MOST_VARIABLES, _MOST_RULES, _EXTRA_RULES = 60, 12, 4
# Each further leaf must raise the cross-validated accuracy by this much.
_COMPLEXITY_PENALTY = 0.015


@dataclass(frozen=True)
class Split:
    """The encoded value is above `low` and at most `high`, and is not `excluded`."""

    variable: Variable
    position: int
    low: float = -np.inf
    high: float = np.inf
    excluded: frozenset[int] = frozenset()
    takes_gaps: bool = False

    def holds(self, rows: Rows) -> Mask:
        values = rows.columns[self.position]
        return np.where(np.isnan(values), self.takes_gaps, self.admits(values))

    def admits(self, values: Floats) -> Mask:
        is_within = (values > self.low) & (values <= self.high)
        return np.asarray(is_within & ~np.isin(values, list(self.excluded)))


def _merged(splits: list[Split]) -> list[Split]:
    """One split for each variable, in the order in which they first come."""
    firsts = list(dict.fromkeys(split.position for split in splits))
    ordered = sorted(splits, key=lambda split: firsts.index(split.position))
    groups = [list(same) for _, same in groupby(ordered, key=lambda split: split.position)]
    return [
        replace(
            same[0],
            low=max(split.low for split in same),
            high=min(split.high for split in same),
            excluded=frozenset().union(*(split.excluded for split in same)),
            takes_gaps=all(split.takes_gaps for split in same),
        )
        for same in groups
    ]


@dataclass(frozen=True)
class Feature:
    """An ordered variable, or whether an unordered one has a given level."""

    variable: Variable
    position: int
    level: int | None = None

    def ranks_in(self, rows: Rows) -> Floats:
        """The tree works in single precision, which would merge values that ranks keep apart."""
        values = rows.columns[self.position]
        ranks = (
            np.searchsorted(np.sort(values), values) if self.level is None else values == self.level
        )
        return np.where(np.isnan(values), np.nan, ranks).astype(np.float32)

    def split(self, threshold: float, rows: Rows, is_here: Mask) -> tuple[Split, Split]:
        """The splits for the two sides. A threshold above every value parts values from gaps."""
        anything, ranks = Split(self.variable, self.position), self.ranks_in(rows)
        values = rows.columns[self.position]
        below, above = values[is_here & (ranks <= threshold)], values[is_here & (ranks > threshold)]
        if not (len(below) and len(above)):
            nothing = replace(anything, low=np.inf)
            return (anything, nothing) if len(below) else (nothing, anything)
        if self.level is not None:
            only = replace(anything, low=self.level - 1, high=self.level)
            return replace(anything, excluded=frozenset([self.level])), only
        cut = _roundest(below.max(), above.min())
        return replace(anything, high=cut), replace(anything, low=cut)


def _features_of(variable: Variable, position: int, rows: Rows) -> list[Feature]:
    values = rows.columns[position]
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if variable.is_ordered:
        return [Feature(variable, position)] if len(levels) else []
    commonest = levels[np.argsort(-counts, kind="stable")][
        : 1 if len(levels) == 2 else _MOST_LEVELS
    ]
    return [Feature(variable, position, int(level)) for level in commonest]


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to, but short of, `high`."""
    coarsest = int(np.log10(max(abs(low), abs(high)))) + 1
    for decimals in range(-coarsest, 16 - coarsest):
        for cut in (round((low + high) / 2, decimals), round(low, decimals)):
            if low <= cut < high:
                return float(cut) + 0.0
    return float(low)


@dataclass(frozen=True)
class ShortRule:
    cluster: int
    splits: list[Split]  # one for each variable, and a row must meet them all
    n_rows: int  # that meet it
    share_right: float


@dataclass(frozen=True)
class ShortRules:
    rules: list[ShortRule]
    agreement: float  # by cross-validation
    baseline: float  # of putting every row in the largest cluster


def fit_short_rules(portrait: Portrait) -> ShortRules | None:
    """None, if no rule does better than a guess."""
    sample, layout = portrait.assigned.sample(_MOST_ROWS), portrait.mixture.layout
    n_clusters = int(np.count_nonzero(sample.totals))
    if n_clusters == 1 or len(sample.clusters) < _FEWEST_ROWS:
        return None
    gaps = [measure.quantity.name for measure in portrait.telling_gaps]
    names = list(dict.fromkeys([*portrait.most_telling[:_MOST_VARIABLES], *gaps]))
    features = [
        feature
        for j in layout.design.positions(names)
        for feature in _features_of(layout.variables[j], j, sample.rows)
    ]
    if not features:
        return None
    matrix = np.column_stack([feature.ranks_in(sample.rows) for feature in features])
    fewest = min(n_clusters, _MOST_RULES)
    sizes = range(fewest, min(fewest + _EXTRA_RULES, _MOST_RULES) + 1)
    agreements = {size: _cross_validated_accuracy(matrix, sample, size) for size in sizes}
    size = max(sizes, key=lambda size: agreements[size] - _COMPLEXITY_PENALTY * size)
    tree = _tree(matrix, sample, size, np.ones(len(matrix), dtype=bool))
    paths = list(_paths(tree, features, sample, 0, []))
    baseline = float(sample.totals.max() / sample.totals.sum())
    if len(paths) < 2 or agreements[size] <= baseline:
        return None
    rules = [_rule(cluster, splits, portrait.assigned) for cluster, splits in _joined(paths)]
    return ShortRules(
        sorted(rules, key=lambda r: (r.cluster, -r.n_rows)), agreements[size], baseline
    )


def _tree(
    matrix: Floats, sample: ModalAssignment, size: int, is_seen: Mask
) -> DecisionTreeClassifier:
    checkpoint()
    depth = max(3, int(np.log2(size)) + 1)
    tree = DecisionTreeClassifier(max_depth=depth, max_leaf_nodes=size, random_state=0)
    return tree.fit(matrix[is_seen], sample.clusters[is_seen], sample.weights[is_seen] + 1e-12)


def _cross_validated_accuracy(matrix: Floats, sample: ModalAssignment, size: int) -> float:
    folds = np.random.default_rng(0).permutation(len(matrix)) % _FOLDS
    is_right = np.zeros(len(matrix))
    for fold in range(_FOLDS):
        is_held = folds == fold
        placed = _tree(matrix, sample, size, ~is_held).predict(matrix[is_held])
        is_right[is_held] = placed == sample.clusters[is_held]
    return float(np.average(is_right, weights=sample.weights))


def _paths(
    model: DecisionTreeClassifier,
    features: list[Feature],
    sample: ModalAssignment,
    node: int,
    splits: list[Split],
) -> Iterator[tuple[int, list[Split]]]:
    """Each leaf's cluster and the splits that lead to it. One that changes nothing is undone."""
    tree = model.tree_
    if tree.children_left[node] < 0:
        yield int(model.classes_[tree.value[node].argmax()]), splits
        return
    feature, gaps_go_left = features[tree.feature[node]], bool(tree.missing_go_to_left[node])
    is_here = _meets(splits, sample)
    left, right = feature.split(tree.threshold[node], sample.rows, is_here)
    sides = {
        tree.children_left[node]: replace(left, takes_gaps=gaps_go_left),
        tree.children_right[node]: replace(right, takes_gaps=not gaps_go_left),
    }
    below = [
        path
        for child, split in sides.items()
        for path in _paths(model, features, sample, child, [*splits, split])
    ]
    yield from below if len({cluster for cluster, _ in below}) > 1 else [(below[0][0], splits)]


def _joined(paths: list[tuple[int, list[Split]]]) -> list[tuple[int, list[Split]]]:
    """Two rules for one cluster become one if they differ only in the side of one cut. They can
    lie in different branches of the tree, as neighbouring ranges of one column do."""
    rules = [(cluster, _merged(splits)) for cluster, splits in paths]
    for (cluster, own), (other, theirs) in permutations(rules, 2):
        apart = [split for split in own if split not in theirs]
        across = [split for split in theirs if split not in own]
        if cluster != other or len(apart) != 1 or len(across) != 1:
            continue
        (low,), (high,) = apart, across
        if (low.position, low.high, low.excluded) == (high.position, high.low, high.excluded):
            whole = replace(low, high=high.high, takes_gaps=low.takes_gaps or high.takes_gaps)
            rest = [rule for rule in rules if rule[1] is not own and rule[1] is not theirs]
            return _joined([*rest, (cluster, [whole if one is low else one for one in own])])
    return rules


def _meets(splits: list[Split], assigned: ModalAssignment) -> Mask:
    everyone = np.ones(len(assigned.clusters), dtype=bool)
    return np.asarray(np.logical_and.reduce([everyone, *(t.holds(assigned.rows) for t in splits)]))


def _rule(cluster: int, splits: list[Split], assigned: ModalAssignment) -> ShortRule:
    meets = _meets(splits, assigned)
    totals = assigned.sums(assigned.weights * meets)
    # A split takes gaps only if some row meets the rule by one.
    splits = [
        replace(one, takes_gaps=False)
        if not np.isnan(assigned.rows.columns[one.position][meets]).any()
        else one
        for one in _merged(splits)
    ]
    share = float(totals[cluster] / max(totals.sum(), 1e-300))
    return ShortRule(cluster, splits, int(meets.sum()), share)
