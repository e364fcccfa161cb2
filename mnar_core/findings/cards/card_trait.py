"""One line of a cluster's card, and the words for it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from mnar_core.findings.cards.cluster_measures import CLEAR, Measure, Statistic
from mnar_core.wording import figure, listed, named, percent, quoted

_MOST_NAMED = 3
_MOSTLY_RECORDED = 0.8
_SHORT_NAME = 40
_OURS = ("high ", "low ", "middling ", "fairly ", "relatively ", "varied ", "uniform ")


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

    def sentence(self, cluster_names: Sequence[str]) -> str:
        same = [f"A similar pattern shows in {named(self.alike, _MOST_NAMED)}."] * bool(self.alike)
        reverse = [f"The reverse shows in {named(self.opposite, _MOST_NAMED)}."]
        first = f"{self._claim}, against {self._against(cluster_names)}."
        return " ".join([first, *same, *reverse * bool(self.opposite)])

    @property
    def label(self) -> str:
        """A few words for the cluster's name. It is empty if this would not single it out."""
        quantity, value = self.measure.quantity, self.measure.figures[self.cluster]
        name, place = quantity.name, self.measure.places[self.cluster]
        if quantity.is_gap:
            if self.higher:
                return f"{name} recorded" if value < 0.1 and not self.lower else ""
            return f"{name} {'missing' if value > 0.5 else 'more often missing'}"
        if quantity.is_share:
            answer = quantity.answer.replace("“", "").replace("”", "")
            if self.is_between or (self.higher and value > 0.2):
                return ""
            how = "rarely " if self.higher else "= " if value > 0.5 else "more often "
            return f"{name} {how}{answer}"
        if quantity.statistic is Statistic.SPREAD:
            return f"{'varied' if self.lower else 'uniform'} {name}"
        if abs(place) < CLEAR and (self.is_between or not self.is_against_all):
            return f"middling {name}"
        if self.is_between:
            return f"fairly {'high' if place > 0 else 'low'} {name}"
        relative = "relatively " * (quantity.statistic is Statistic.ADJUSTED)
        return f"{relative}{'high' if self.lower else 'low'} {name}"

    @property
    def _claim(self) -> str:
        quantity, value = self.measure.quantity, self._text(self.cluster)
        name, coverage = quoted(quantity.name), self.measure.coverage[self.cluster]
        if quantity.is_gap:
            is_gated = (self.measure.coverage[[self.cluster, *self.compared]] < 1).any()
            return f"{name} is missing in {value} of {'the rows asked' if is_gated else 'rows'}"
        if coverage < _MOSTLY_RECORDED:
            name = f"Where recorded, {name}"
        if quantity.is_share:
            return f"{name} is {quantity.answer} in {value} of cases"
        if quantity.statistic is Statistic.SPREAD:
            rank = self._rank(("more", "most"), ("less", "least"), "moderately")
            return f"{name} varies {rank}: {quantity.statistic} {value}"
        rank = self._rank(("higher", "highest"), ("lower", "lowest"), "in between")
        if quantity.statistic is Statistic.ADJUSTED:
            name = f"For the size of the related columns, {quoted(quantity.name)}"
        return f"{name} is {rank}: {quantity.statistic} {value}"

    def _rank(self, above: tuple[str, str], below: tuple[str, str], between: str) -> str:
        if self.is_between:
            return between
        word = (above if self.lower else below)[self.is_against_all and len(self.compared) > 1]
        is_slight = np.abs(self.measure.effects[self.cluster, self.compared]).max() < CLEAR
        return "only slightly " * bool(is_slight) + word

    def _against(self, names: Sequence[str]) -> str:
        others, figures = self.compared, self.measure.figures
        if self.is_between or len(others) == 1:
            return " and ".join(f"{self._text(k)} in {names[k]}" for k in others)
        ends = others if len(others) == 2 else sorted(others, key=figures.__getitem__)
        texts = dict.fromkeys(self._text(k) for k in (ends[0], ends[-1]))
        values = (" and " if len(others) == 2 else " to ").join(texts)
        return f"{values} in {'the others' if self.is_against_all else _clusters(others, names)}"

    def _text(self, cluster: int) -> str:
        figures = self.measure.figures
        if self.measure.quantity.is_share:
            return percent(float(figures[cluster]))
        nearest = np.abs(figures[self.compared] - figures[self.cluster]).min()
        return short_figure(figures[cluster], nearest, self.measure.quantity.statistic)


def short_figure(value: float, spread: float, statistic: Statistic) -> str:
    """A median is mostly one of the column's own values, which has no zeros added to it."""
    text = figure(value, spread)
    is_padded = statistic is Statistic.MEDIAN and "." in text and "e" not in text
    return text.rstrip("0").rstrip(".") if is_padded else text


def _clusters(clusters: list[int], names: Sequence[str]) -> str:
    if all(names[k] == f"Cluster {k + 1}" for k in clusters):
        return f"Clusters {listed((k + 1 for k in clusters), 7)}"
    return listed((names[k] for k in clusters), _MOST_NAMED + 1)


def suggested_names(traits: Sequence[Sequence[Trait]]) -> list[str]:
    """From each card's first lines, and as many of them as make the names differ."""
    labels = [list(dict.fromkeys(filter(None, (trait.label for trait in card)))) for card in traits]
    lengths = [2 if len(", ".join(parts[:2])) <= _SHORT_NAME else 1 for parts in labels]
    for _ in range(max(map(len, labels), default=0)):
        heads = [set(parts[:n]) for parts, n in zip(labels, lengths, strict=True)]
        lengths = [n + (heads.count(head) > 1) for head, n in zip(heads, lengths, strict=True)]
    names = [", ".join(parts[:n]) for parts, n in zip(labels, lengths, strict=True)]
    # A column's own name keeps its case.
    names = [name.capitalize()[:1] + name[1:] if name.startswith(_OURS) else name for name in names]
    return [name if names.count(name) == 1 else "" for name in names]
