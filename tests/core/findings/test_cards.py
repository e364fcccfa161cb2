import re

import numpy as np
import pandas as pd
import pytest

from mnar_core import Clusters, MNARMixture, load_dataset
from mnar_core.figures.profiles import uneven_tau
from mnar_core.findings import portrait
from mnar_core.findings.cluster_measures import adjusted_means, related_columns
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.short_rules import Split, _joined
from mnar_core.model.points import FEWEST_ROWS
from mnar_core.sections.cards import card_sentences, cards_of, descriptions, suggested_names
from tests.support.card_checking import claims, verify_card
from tests.support.sample_tables import mixed_table, questionnaire, side_by_side, survey

TABLES = {
    "mixed": lambda seed: mixed_table(seed, 200)[0],
    "gated": lambda seed: questionnaire(seed)[0],
    "ratings": lambda seed: survey(seed)[0],
    "proportions": lambda seed: side_by_side(seed)[0],
    "wine": lambda seed: load_dataset("wine").features,
    "echocardiogram": lambda seed: load_dataset("echocardiogram").features,
}


def findings_of(frame, k, **options):
    return Findings(MNARMixture(k, n_init=4, random_state=0, **options).fit(frame), frame)


def steps(seed, n=300):
    """Three clusters in a row, with a skewed column and one that repeats it."""
    rng = np.random.default_rng(seed)
    step = np.arange(n) % 3
    size = np.exp(rng.normal(2.5 * step, 0.4))
    others = {name: rng.normal(4 * step) for name in ("a", "b")}
    return pd.DataFrame({"size": size, "noise": rng.normal(size=n), **others})


@pytest.mark.parametrize("k", [2, 3, 5])
@pytest.mark.parametrize("table", TABLES)
def test_every_figure_recomputes_and_every_other_cluster_is_spoken_of(table, k):
    findings = findings_of(TABLES[table](k), k)
    filled = set(np.flatnonzero(findings.sizes))
    for cluster in filled:
        spoken_of = verify_card(findings, cluster)
        # No contrast with a handful of rows need be firm enough to state.
        is_firm = np.minimum(findings.sizes, findings.sizes[cluster]) >= FEWEST_ROWS
        assert spoken_of >= set(np.flatnonzero(is_firm)) - {cluster}
    assert len({tuple(card_sentences(findings, cluster)) for cluster in filled}) == len(filled)
    names = [name for name in suggested_names(findings) if name]
    assert len(set(names)) == len(names) >= len(filled) - 1


def test_a_sampled_table_still_has_exact_figures(monkeypatch):
    monkeypatch.setattr(portrait, "_MOST_ROWS", 100)
    findings = findings_of(steps(0, 1500), 3)
    assert len(findings.portrait.sample.clusters) < 1000
    assert verify_card(findings, 0) == {1, 2}


def test_a_middle_cluster_is_between_and_a_family_speaks_once():
    frame = steps(0)
    findings = findings_of(frame, 3, values="independent")
    middle = findings.clusters[1]
    [line] = card_sentences(findings, middle)
    assert "is in between" in line
    assert set(re.findall("“(.*?)”", line)) == {"size", "a", "b"}
    name, figure = suggested_names(findings)[middle].split(" around ")
    own = frame[name][findings.clusters == middle]
    assert float(figure) == pytest.approx(own.median() if name == "size" else own.mean(), rel=0.01)
    assert len({tuple(claims(findings, k)) for k in range(3)}) == 3
    assert findings.most_telling[-1] == "noise"


def test_a_skewed_column_is_told_by_its_median():
    findings = findings_of(steps(0)[["size", "noise"]], 3)
    assert all(re.match("“size” is [a-z ]+: median", text) for text in descriptions(findings))


def test_a_column_that_one_cluster_lacks_is_not_the_most_telling():
    frame, classes = mixed_table(0, 300, 2, apart=2.5, missing=0)
    frame["only_some"] = np.where(classes == 1, np.random.default_rng(0).normal(size=300), np.nan)
    findings = findings_of(frame, 2, gaps="independent")
    assert findings.most_telling[-1] == "only_some"
    assert uneven_tau(findings) == ["only_some"]


def test_weights_count_as_repeated_rows():
    frame, repeats = steps(1, 90), 1 + np.arange(90) % 4
    model = MNARMixture(3, random_state=0).fit(frame, sample_weight=repeats)
    weighted = Findings(model, frame, sample_weight=repeats)
    repeated = Findings(model, frame.loc[frame.index.repeat(repeats)])
    for measure, other in zip(weighted.portrait.measures, repeated.portrait.measures, strict=True):
        np.testing.assert_allclose(measure.figures, other.figures)


def test_the_profile_plot_has_standardised_means_and_t_intervals():
    frame = load_dataset("banknote").features
    model = MNARMixture(2, random_state=0).fit(frame)
    figure = Clusters(model, frame).plot_profile()
    names = list(figure.layout.xaxis.ticktext)
    assert (names[0], names[-1]) == ("diagonal", "length")
    groups = ((frame - frame.mean()) / frame.std(ddof=0))[names].groupby(model.labels_)
    for cluster, line in enumerate(figure.data):
        np.testing.assert_allclose(line.y, groups.mean().loc[cluster], atol=1e-9)
        np.testing.assert_allclose(line.error_y.array, 1.984 * groups.sem().loc[cluster], rtol=1e-3)


def rows_meeting(rule, frame, levels):
    meets = pd.Series(True, frame.index)
    for name, test in re.findall(r"“(\w+)” is (.*?)(?=(?:, | and )“\w+” is |$)", rule):
        column, answers = frame[name], re.findall("“(.*?)”", test)
        holds = column.isna() if test == "missing" else column.notna()
        for how, end in re.findall(r"(above|at most) (-?[\d.]+)", test):
            holds &= column > float(end) if how == "above" else column <= float(end)
        if " to " in test:
            answers = levels[name][
                levels[name].index(answers[0]) : levels[name].index(answers[1]) + 1
            ]
        if answers:
            holds &= column.isin(answers) ^ test.startswith("no")
        meets &= holds | (column.isna() & test.endswith("(or missing)"))
    return meets


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("table", ["mixed", "gated", "ratings"])
def test_short_rules_mean_what_they_say_and_place_each_row_once(table, seed):
    frame = TABLES[table](seed)
    model = MNARMixture(3, n_init=4, random_state=0).fit(frame)
    clusters = Clusters(model, frame)
    rules = clusters.rules
    met = [rows_meeting(rule, frame, model.levels_) for rule in rules["rule"]]
    assert (sum(met) == 1).all()
    assert [rows.sum() for rows in met] == rules["rows"].tolist()
    right = [
        (clusters.rows["cluster"][m] == c).mean()
        for m, c in zip(met, rules["cluster"], strict=True)
    ]
    np.testing.assert_allclose(rules["share_right"], right)
    assert rules.attrs["agreement"] <= np.average(right, weights=rules["rows"]) + 0.02


def test_one_cluster_has_no_rules():
    frame = steps(0)
    assert Clusters(MNARMixture(1).fit(frame), frame).rules.empty


def test_no_adjusted_mean_lies_outside_its_column():
    """The far cluster's “a” would be adjusted to about -13, where “a” never is."""
    rng = np.random.default_rng(0)
    group, size = np.arange(600) % 6, rng.normal(size=(600, 1))
    frame = pd.DataFrame(size + rng.normal(0, 0.2, (600, 3)), columns=list("abc"))
    frame.loc[group == 0, ["b", "c"]] += 16
    findings = findings_of(frame, 2, values="copula")
    for measure in adjusted_means(findings.model.mixture_, findings.portrait.assigned):
        column = frame[measure.quantity.name]
        assert pd.Series(measure.figures).between(column.min(), column.max()).all()
    assert related_columns(findings.model.mixture_, findings.portrait.assigned)


def test_no_two_rules_for_a_cluster_differ_only_in_the_side_of_one_cut():
    variable = findings_of(steps(0), 1).model.mixture_.layout.variables[0]
    ranges = [(0, -np.inf, 1), (1, 1, 2), (1, 2, 3), (0, 3, np.inf)]
    rules = _joined([(k, [Split(variable, 0, low, high)]) for k, low, high in ranges])
    found = sorted((split.low, split.high, k) for k, (split,) in rules)
    assert found == [(-np.inf, 1, 0), (1, 3, 1), (3, np.inf, 0)]


def test_a_bars_label_gives_a_run_of_answers_whole():
    findings = findings_of(survey(0)[0], 2)
    labels = [line.bar.label for card in cards_of(findings) for line in card.lines]
    assert any(" or " in label or " to " in label for label in labels)
    assert not re.search("[“”]", "".join(labels))
