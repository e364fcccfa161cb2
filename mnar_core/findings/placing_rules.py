"""A few short rules that place most rows in their cluster, read from a small decision tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeClassifier

from mnar_core.arrays import Floats, Mask
from mnar_core.findings.cards.assigned_rows import AssignedRows
from mnar_core.findings.cards.portrait import Portrait
from mnar_core.findings.placing_tests import Feature, Test, features_of, merged
from mnar_core.progress import checkpoint
from mnar_core.wording import listed, percent, spelled

_MOST_ROWS, _FEWEST_ROWS, _FOLDS = 3000, 10, 5
_MOST_VARIABLES, _MOST_RULES, _EXTRA_RULES = 60, 12, 4
# One more rule must place this share of the rows more.
_PRICE = 0.015
_GOOD = 0.8


@dataclass(frozen=True)
class PlacingRule:
    cluster: int
    text: str
    n_rows: int  # that meet it
    share_right: float


@dataclass(frozen=True)
class PlacingRules:
    rules: list[PlacingRule]
    agreement: float  # by cross-validation
    baseline: float  # of putting every row in the largest cluster

    def sentence(self, cluster_names: Sequence[str]) -> str:
        if not self.rules:
            return "No short rule places the rows better than a guess does."
        sentence = (
            f"These {spelled(len(self.rules))} rules place about {percent(self.agreement)} of rows "
            "as the model does, judged on rows that were not used to make them. Always guessing "
            f"the largest cluster would place {percent(self.baseline)}."
        )
        if self.agreement < _GOOD:
            sentence += " The clusters rest on many columns at once, so short rules are rough."
        placed = {rule.cluster for rule in self.rules}
        unplaced = [name for k, name in enumerate(cluster_names) if k not in placed]
        return (
            f"{sentence} No short rule finds {listed(unplaced, last='or')}."
            if unplaced
            else sentence
        )

    def table(self, cluster_names: Sequence[str]) -> pd.DataFrame:
        rows = [(cluster_names[r.cluster], r.text, r.n_rows, r.share_right) for r in self.rules]
        table = pd.DataFrame(rows, columns=["cluster", "rule", "rows", "share_right"])
        table.attrs = {"agreement": self.agreement, "summary": self.sentence(cluster_names)}
        return table

    def table_text(self, cluster_names: Sequence[str]) -> pd.DataFrame:
        rows = [(r.text, f"{r.n_rows:,}", percent(r.share_right)) for r in self.rules]
        index = pd.Index([cluster_names[rule.cluster] for rule in self.rules], name="Cluster")
        return pd.DataFrame(rows, index, ["Rule", "Rows that meet it", "Of those, in the cluster"])


def placing_rules(portrait: Portrait) -> PlacingRules | None:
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
        for feature in features_of(layout.variables[j], j, sample.rows)
    ]
    if not features:
        return None
    matrix = np.column_stack([feature.ranks_in(sample.rows) for feature in features])
    fewest = min(n_clusters, _MOST_RULES)
    sizes = range(fewest, min(fewest + _EXTRA_RULES, _MOST_RULES) + 1)
    agreements = {size: _agreement(matrix, sample, size) for size in sizes}
    size = max(sizes, key=lambda size: agreements[size] - _PRICE * size)
    tree = _tree(matrix, sample, size, np.ones(len(matrix), dtype=bool))
    paths = list(_paths(tree, features, sample, 0, []))
    baseline = float(sample.totals.max() / sample.totals.sum())
    if len(paths) < 2 or agreements[size] <= baseline:
        return None
    rules = [_rule(cluster, tests, portrait.assigned) for cluster, tests in paths]
    return PlacingRules(
        sorted(rules, key=lambda r: (r.cluster, -r.n_rows)), agreements[size], baseline
    )


def _tree(matrix: Floats, sample: AssignedRows, size: int, is_seen: Mask) -> DecisionTreeClassifier:
    checkpoint()
    depth = max(3, int(np.log2(size)) + 1)
    tree = DecisionTreeClassifier(max_depth=depth, max_leaf_nodes=size, random_state=0)
    return tree.fit(matrix[is_seen], sample.clusters[is_seen], sample.weights[is_seen] + 1e-12)


def _agreement(matrix: Floats, sample: AssignedRows, size: int) -> float:
    folds, is_right = (
        np.random.default_rng(0).permutation(len(matrix)) % _FOLDS,
        np.zeros(len(matrix)),
    )
    for fold in range(_FOLDS):
        is_held = folds == fold
        placed = _tree(matrix, sample, size, ~is_held).predict(matrix[is_held])
        is_right[is_held] = placed == sample.clusters[is_held]
    return float(np.average(is_right, weights=sample.weights))


def _paths(
    model: DecisionTreeClassifier,
    features: list[Feature],
    sample: AssignedRows,
    node: int,
    tests: list[Test],
) -> Iterator[tuple[int, list[Test]]]:
    """Each leaf's cluster and the tests that lead to it. A split that changes nothing is undone."""
    tree = model.tree_
    if tree.children_left[node] < 0:
        yield int(model.classes_[tree.value[node].argmax()]), tests
        return
    feature, gaps_go_left = features[tree.feature[node]], bool(tree.missing_go_to_left[node])
    is_here = _meets(tests, sample)
    left, right = feature.split(tree.threshold[node], sample.rows, is_here)
    below = [
        *_paths(
            model,
            features,
            sample,
            tree.children_left[node],
            [*tests, replace(left, takes_gaps=gaps_go_left)],
        ),
        *_paths(
            model,
            features,
            sample,
            tree.children_right[node],
            [*tests, replace(right, takes_gaps=not gaps_go_left)],
        ),
    ]
    yield from below if len({cluster for cluster, _ in below}) > 1 else [(below[0][0], tests)]


def _meets(tests: list[Test], assigned: AssignedRows) -> Mask:
    everyone = np.ones(len(assigned.clusters), dtype=bool)
    return np.asarray(np.logical_and.reduce([everyone, *(t.holds(assigned.rows) for t in tests)]))


def _rule(cluster: int, tests: list[Test], assigned: AssignedRows) -> PlacingRule:
    meets = _meets(tests, assigned)
    totals = assigned.sums(assigned.weights * meets)
    # "Or missing" is said only where some row meets the rule by a gap.
    texts = [test.text(assigned.rows, meets) for test in merged(tests)]
    share = float(totals[cluster] / max(totals.sum(), 1e-300))
    return PlacingRule(cluster, listed(texts, len(texts)), int(meets.sum()), share)
