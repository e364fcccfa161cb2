"""Read a card's sentences back, and work each figure out again from the rows with pandas."""

import re

import numpy as np
import pandas as pd
import pytest

from mnar_core.findings.cluster_measures import related_columns
from mnar_core.sections.cards import card_sentences
from mnar_core.wording import value_text

NUMBER = r"(?:under |over )?-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[+-]\d+)?%?"
LINE = re.compile(
    rf"(?:Where recorded, |Among rows with the same .*?(?:”|more), (?=“[^”]*” is ))?"
    rf"“(?P<name>.*?)” (?:"
    rf"is missing in (?P<missing>{NUMBER}) of (?P<among>rows|the rows asked)"
    rf"|is (?P<answer>“.*”|0|above 0) in (?P<share>{NUMBER}) of cases"
    rf"|(?:is|varies) (?P<rank>[a-z ]+): (?P<statistic>[a-z ]+) (?P<value>{NUMBER})"
    rf"), against (?P<others>.*?)\.(?: (?:A similar|The reverse).*)?"
)


def claims(findings, cluster):
    """The card without its figures or other clusters' numbers."""
    return [re.sub(r"(?<![“\w])" + NUMBER, "", line) for line in card_sentences(findings, cluster)]


def verify_card(findings, cluster):
    """Returns the clusters that the card speaks against."""
    told = set()
    for line in card_sentences(findings, cluster):
        if line.startswith("No "):
            continue
        parts = LINE.fullmatch(line).groupdict()
        figures = _figures(findings, parts)
        _assert_rounds_to(figures[cluster], parts["missing"] or parts["share"] or parts["value"])
        others = _verify_others(parts["others"], figures.drop(cluster))
        if parts["rank"]:
            signs = set(np.sign(figures[cluster] - figures[others]))
            word = parts["rank"].split()[-1]
            up, down = ("higher", "highest", "more", "most"), ("lower", "lowest", "less", "least")
            assert signs == ({1} if word in up else {-1} if word in down else {1, -1}), line
        told |= set(others)
        if len(others) == 2 and np.prod(figures[cluster] - figures[others]) < 0:
            low, high = sorted(figures[others])
            told |= set(figures.index[(figures <= low) | (figures >= high)])
    return told


def _verify_others(text, figures):
    if pairs := re.findall(rf"({NUMBER}) in Cluster (\d+)", text):
        for said, number in pairs:
            _assert_rounds_to(figures[int(number) - 1], said)
        return [int(number) - 1 for _, number in pairs]
    values, whom = text.split(" in ")
    others = list(figures.index)
    if whom != "the others":
        others = [int(number) - 1 for number in re.findall(r"\d+", whom)]
    ends = figures[others].tolist() if len(others) == 2 else figures[others].agg(["min", "max"])
    said = re.findall(NUMBER, values)
    for value, written in zip(ends, [said[0], said[-1]], strict=True):
        _assert_rounds_to(value, written)
    return others


def _assert_rounds_to(value, text):
    digits = re.sub("[a-z]+ |[,%]", "", text)
    scale, decimals = 100 if "%" in text else 1, len(digits.partition(".")[2])
    slack = 0.1 if " " in text else 0.5001 * 10.0**-decimals
    if "e" in digits:
        slack = abs(float(digits)) * 0.006
    assert value * scale == pytest.approx(float(digits), abs=slack), text


def _figures(findings, parts):
    name = next(name for name in findings.frame if str(name) == parts["name"])
    column, clusters = findings.frame[name], findings.clusters
    if parts["missing"]:
        is_asked = np.ones(len(column), dtype=bool)
        for rule in findings.model.mixture_.layout.design.rules:
            if rule.gate and name in rule.columns:
                is_asked &= rule.gate.is_open(findings.inputs)
        return column.isna().where(is_asked).astype(float).groupby(clusters).mean()
    if parts["answer"]:
        meets = _meets(column, parts["answer"], findings.profiles[name].variable)
        return meets.where(column.notna()).astype(float).groupby(clusters).mean()
    groups = column.astype(float).groupby(clusters)
    if parts["statistic"] == "adjusted mean":
        return _adjusted(findings, name)
    return (
        groups.std(ddof=0) if "deviation" in parts["statistic"] else groups.agg(parts["statistic"])
    )


def _meets(column, answer, variable):
    if answer[0] != "“":
        return column == 0 if answer == "0" else column > 0
    ends = [variable.levels.index(level) for level in re.findall("“(.*?)”(?= to | or |$)", answer)]
    return column.astype(object).map(value_text).isin(variable.levels[ends[0] : ends[-1] + 1])


def _adjusted(findings, name):
    """The clusters' intercepts in an ordinary regression on the centred other columns."""
    related = related_columns(findings.model.mixture_, findings.portrait.assigned)
    frame = findings.frame.iloc[:, related].set_axis(findings.clusters).dropna()
    dummies, others = pd.get_dummies(frame.index), frame.drop(columns=name)
    design = np.column_stack([dummies, others - others.mean()]).astype(float)
    return pd.Series(np.linalg.lstsq(design, frame[name])[0][: dummies.shape[1]], dummies.columns)
