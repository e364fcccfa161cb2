"""A card for each cluster: the sentences that tell it from the others, and a name for it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.figures.profiles import label_of
from mnar_core.figures.style import cluster_colour
from mnar_core.findings.cluster_measures import CLEAR, Statistic
from mnar_core.findings.column_views import number_text
from mnar_core.findings.comparison import default_names
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.portrait import Trait
from mnar_core.model.weighted_rows import are_counts
from mnar_core.sections.blocks import Bar, Block, Card, CardLine, Cards, Sheet, section
from mnar_core.sections.courses import course_lines, course_names
from mnar_core.wording import counted, figure, listed, named, percent, quoted, value_text

_MOST_NAMED = 3
_MOSTLY_RECORDED = 0.8
_SHORT_NAME, _OFTEN_BEYOND = 40, 0.1
_FULL_BAR = 2  # in standard deviations
_CARDS = (
    "Each figure on a card comes from the rows that were assigned to that cluster and have a value."
)


@section()
def cards(analysis: Analysis) -> Iterator[Block]:
    if analysis.n_clusters > 1:
        yield Cards(
            cards_of(analysis.findings), f"{_CARDS} {on_early_leavers(analysis.findings)}".strip()
        )


def on_early_leavers(findings: Findings) -> str:
    courses, design = findings.courses, findings.model.mixture_.layout.design
    if not (courses and design.counts_leaving and courses.attendance.shows_drop_out):
        return ""
    return "Early leavers have few scores, so their leaving itself helps to place them."


@section()
def cards_as_sheet(analysis: Analysis) -> Iterator[Block]:
    table = summary_table(analysis.findings).round({"weight": 3})
    yield Sheet("Clusters", table.rename(columns={"suggested_name": "suggested name"}))


def summary_table(findings: Findings) -> pd.DataFrame:
    columns = {
        "rows": findings.sizes,
        "weight": findings.weights,
        "description": descriptions(findings),
        "suggested_name": suggested_names(findings),
    }
    return pd.DataFrame(columns, pd.Index(findings.cluster_names, name="cluster"))


def cards_of(findings: Findings) -> list[Card]:
    names, suggested = findings.cluster_names, suggested_names(findings)
    usual, (sizes, noun) = default_names(len(names)), findings.headcount
    return [
        Card(
            names[k],
            f"{counted(sizes[k], noun)} ({_share(findings, k)})",
            suggested[k] if names[k] == usual[k] else "",
            cluster_colour(findings.palette[k]),
            _lines(findings, k),
        )
        for k in findings.order
    ]


def _share(findings: Findings, cluster: int) -> str:
    weights, sizes = findings.row_weights, findings.headcount[0]
    if weights is None or are_counts(weights):
        return percent(sizes[cluster] / sizes.sum())
    return f"{percent(weights[findings.clusters == cluster].sum() / weights.sum())} by weight"


def card_sentences(findings: Findings, cluster: int) -> list[str]:
    return [line.text for line in _lines(findings, cluster)]


def descriptions(findings: Findings) -> list[str]:
    return [" ".join(card_sentences(findings, k)) for k in range(len(findings.sizes))]


def _lines(findings: Findings, cluster: int) -> list[CardLine]:
    names, size = findings.cluster_names, findings.sizes[cluster]
    if (courses := findings.courses) and size:
        of_visits, traits = set(courses.visits.columns), findings.portrait.traits[cluster]
        singles = (trait for trait in traits if trait.measure.quantity.name not in of_visits)
        return [*course_lines(courses, cluster), *(_line(trait, findings) for trait in singles)]
    if traits := findings.portrait.traits[cluster]:
        return [_line(trait, findings) for trait in traits]
    if size in (0, len(findings.clusters)):
        return [CardLine("It holds every row." if size else "No row belongs here.")]
    others = (name for k, name in enumerate(names) if k != cluster)
    return [CardLine(f"No single column tells it from {listed(others, last='or')}.")]


def _line(trait: Trait, findings: Findings) -> CardLine:
    sentences = [f"{_claim(trait)}, against {_against(trait, findings.cluster_names)}."]
    bar, beyond = _bar(trait), list(_often_beyond(trait, findings))
    for is_lower, share, limits in beyond:
        bound = f", so the true figure is {'lower' if is_lower else 'higher'}" * (len(beyond) == 1)
        sentences.append(
            f"In {percent(share)} of cases it is at or {'below' if is_lower else 'above'} the "
            f"detection limit of {listed(map(value_text, limits), last='or')}{bound}."
        )
        bar = replace(bar, figure=f"{'<' if is_lower else '>'} {bar.figure}") if bound else bar
    columns = [trait.measure.quantity.name]
    for opening, related in (("A similar pattern", trait.alike), ("The reverse", trait.opposite)):
        if related:
            sentences.append(f"{opening} shows in {named(related, _MOST_NAMED)}.")
            columns += related[:_MOST_NAMED]
    return CardLine(" ".join(sentences), columns, bar)


def _often_beyond(
    trait: Trait, findings: Findings
) -> Iterator[tuple[bool, float, Sequence[float]]]:
    """For each side of detection that many of the cluster's values reach: whether it is the lower,
    their share, and its limits. A figure that rests on them only bounds the true one."""
    quantity = trait.measure.quantity
    if quantity.statistic not in (Statistic.MEAN, Statistic.MEDIAN):
        return
    if (limits := findings.limits.get(str(quantity.name))) is None:
        return
    values = findings.frame[quantity.name][findings.clusters == trait.cluster].dropna()
    least = 0.5 if quantity.statistic is Statistic.MEDIAN else _OFTEN_BEYOND
    for is_lower, own in ((True, limits.lower_limits), (False, limits.upper_limits)):
        if (share := values.isin(own).mean()) >= least:
            yield is_lower, share, own


def _bar(trait: Trait) -> Bar:
    measure, quantity, cluster = trait.measure, trait.measure.quantity, trait.cluster
    label, length = label_of(measure), measure.z_scores[cluster] / _FULL_BAR
    if quantity.statistic is Statistic.MEDIAN:
        label = f"{label} (median)"
    if quantity.statistic is Statistic.SPREAD:
        label, length = f"spread of {label}", measure.effects[cluster, trait.compared].mean()
    if quantity.statistic is Statistic.ADJUSTED:
        label = f"{label}, at equal {quantity.held_equal[0]}"
        length = measure.effects[cluster, trait.compared].mean() / 2 / _FULL_BAR
    return Bar(label, _value(trait, cluster), float(np.clip(length, -1, 1)))


def _claim(trait: Trait) -> str:
    measure, quantity = trait.measure, trait.measure.quantity
    name, value = quoted(quantity.name), _value(trait, trait.cluster)
    if quantity.is_gap:
        is_gated = (measure.coverage[[trait.cluster, *trait.compared]] < 1).any()
        return f"{name} is missing in {value} of {'the rows asked' if is_gated else 'rows'}"
    if measure.coverage[trait.cluster] < _MOSTLY_RECORDED:
        name = f"Where recorded, {name}"
    if quantity.is_share:
        return f"{name} is {quantity.answer} in {value} of cases"
    if quantity.statistic is Statistic.SPREAD:
        rank = _rank(trait, ("more", "most"), ("less", "least"), "moderately")
        return f"{name} varies {rank}: {quantity.statistic} {value}"
    rank = _rank(trait, ("higher", "highest"), ("lower", "lowest"), "in between")
    if quantity.statistic is Statistic.ADJUSTED:
        others = named(quantity.held_equal, _MOST_NAMED)
        name = f"Among rows with the same {others}, {quoted(quantity.name)}"
    return f"{name} is {rank}: {quantity.statistic} {value}"


def _rank(trait: Trait, above: tuple[str, str], below: tuple[str, str], between: str) -> str:
    if trait.is_between:
        return between
    word = (above if trait.lower else below)[trait.is_against_all and len(trait.compared) > 1]
    is_slight = np.abs(trait.measure.effects[trait.cluster, trait.compared]).max() < CLEAR
    return "only slightly " * bool(is_slight) + word


def _against(trait: Trait, names: Sequence[str]) -> str:
    others, figures = trait.compared, trait.measure.figures
    if trait.is_between or len(others) == 1:
        return " and ".join(f"{_value(trait, k)} in {names[k]}" for k in others)
    ends = others if len(others) == 2 else sorted(others, key=figures.__getitem__)
    texts = dict.fromkeys(_value(trait, k) for k in (ends[0], ends[-1]))
    values = (" and " if len(others) == 2 else " to ").join(texts)
    if trait.is_against_all:
        return f"{values} in the others"
    if all(names[k] == f"Cluster {k + 1}" for k in others):
        return f"{values} in Clusters {listed((k + 1 for k in others), 7)}"
    return f"{values} in {listed((names[k] for k in others), _MOST_NAMED + 1)}"


def _value(trait: Trait, cluster: int) -> str:
    figures, quantity = trait.measure.figures, trait.measure.quantity
    if quantity.is_share:
        return percent(float(figures[cluster]))
    nearest = np.abs(figures[trait.compared] - figures[trait.cluster]).min()
    # A median is mostly one of the column's own values.
    text = number_text if quantity.statistic is Statistic.MEDIAN else figure
    return text(figures[cluster], nearest)


def suggested_names(findings: Findings) -> list[str]:
    """From each card's first lines, and as many of them as make the names differ. A name is blank
    where nothing singles its cluster out."""
    if findings.courses:
        return course_names(findings.courses)
    cards = findings.portrait.traits
    leads = [_label(card[0]) for card in cards if card]
    labels = [_labels(card, leads) for card in cards]
    lengths = [2 if len(_joined(parts[:2])) <= _SHORT_NAME else 1 for parts in labels]
    for _ in range(max(map(len, labels), default=0)):
        heads = [set(parts[:n]) for parts, n in zip(labels, lengths, strict=True)]
        lengths = [n + (heads.count(head) > 1) for head, n in zip(heads, lengths, strict=True)]
    names = [_joined(parts[:n]) for parts, n in zip(labels, lengths, strict=True)]
    return [name if names.count(name) == 1 else "" for name in names]


def _joined(labels: Sequence[tuple[str, str]]) -> str:
    """Our own first word gets a capital, but a column's name keeps its case."""
    return ", ".join(
        (lead if at else lead.capitalize()) + rest for at, (lead, rest) in enumerate(labels)
    )


def _labels(card: list[Trait], leads: list[tuple[str, str] | None]) -> list[tuple[str, str]]:
    """A word such as "high" that would open several names gives way to the figure."""
    labels = [_label(trait, leads.count(_label(trait)) > 1) for trait in card]
    return list(dict.fromkeys(filter(None, labels)))


def _label(trait: Trait, needs_figure: bool = False) -> tuple[str, str] | None:
    """A few words for a name, if they hold for most of the cluster: ours, and then the rest."""
    quantity, value = trait.measure.quantity, trait.measure.figures[trait.cluster]
    name, z_score = str(quantity.name), trait.measure.z_scores[trait.cluster]
    if quantity.is_gap:
        if trait.higher:
            return ("", f"{name} recorded") if value < 0.1 and not trait.lower else None
        return "", f"{name} {'missing' if value > 0.5 else 'more often missing'}"
    if quantity.is_share:
        is_true_of_most = value < 0.2 if trait.higher else value > 0.5
        if trait.is_between or not is_true_of_most:
            return None
        return "", f"{name} {'rarely' if trait.higher else '='} {quantity.bare_answer}"
    if quantity.statistic is Statistic.SPREAD:
        return "varied " if trait.lower else "uniform ", name
    word = "high " if trait.lower else "low "
    if quantity.statistic is Statistic.ADJUSTED:
        return None if trait.is_between else (word, f"{name} for its {quantity.held_equal[0]}")
    if needs_figure or trait.is_between or (abs(z_score) < CLEAR and not trait.is_against_all):
        return "", f"{name} around {_value(trait, trait.cluster)}"
    return word, name
