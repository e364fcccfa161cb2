"""Pictures of two columns, the rows picked from them, and the table of each variable by cluster."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mnar_core import InputError, MNARMixture, select_k
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.row_search import find_rows
from mnar_core.analysis.settings import Settings
from mnar_core.figures.pair_plot import Colouring, PairPlot
from mnar_core.figures.profiles import distribution
from mnar_core.findings.characteristics import characteristics
from mnar_core.findings.column_views import ColumnView, DisplayScale
from mnar_core.findings.exploration import differences, telling_pair
from mnar_core.findings.fit_findings import Findings
from mnar_core.sections import profiles
from mnar_core.sections.cards import cards_of, suggested_names
from mnar_core.tables.conditions import Between, Gate
from tests.support.sample_tables import mixed_table
from tests.support.sessions import as_data


def views_of(frame):
    return [ColumnView.of(column) for _, column in frame.items()]


def test_the_table_by_cluster_matches_a_hand_calculation():
    frame = pd.DataFrame(
        {"x": [1, 2, 3, 4, np.nan, 10, 30], "sex": ["f", "m", "m", None, "m", "f", "f"]}
    )
    members = {"A": np.arange(7) < 5, "B": np.arange(7) >= 5}
    raw, printed = characteristics(views_of(frame), members, None)
    assert printed.to_numpy().tolist() == [
        ["5 (71%)", "2 (29%)"],
        ["2.5 (1.75 to 3.25)", "20 (15 to 25)"],
        ["1 (20%)", "0 (0%)"],
        ["3 (75%)", "0 (0%)"],
        ["1 (20%)", "0 (0%)"],
    ]
    assert printed.index[3] == ("sex", "m")
    assert raw.loc["x", "upper quartile"].tolist() == [3.25, 25]


@pytest.mark.parametrize("seed", range(5))
def test_frequencies_count_as_repeated_rows_in_that_table(seed):
    frame, classes = mixed_table(seed, 40)
    repeats = np.random.default_rng(seed).integers(1, 5, 40)
    rows = np.arange(40).repeat(repeats)
    raw, _ = characteristics(views_of(frame), {"A": classes == 0}, repeats.astype(float))
    own = frame.iloc[rows][classes[rows] == 0]
    assert raw["A"]["a", "missing: count"] == own["a"].isna().sum()
    assert raw["A"]["a", "median"] == np.quantile(own["a"].dropna(), 0.5, method="inverted_cdf")


def test_the_telling_pair_is_the_one_that_parts_the_groups_and_not_two_that_repeat():
    rng, groups = np.random.default_rng(0), np.arange(600) % 4
    first = rng.normal(6 * (groups // 2))
    frame = pd.DataFrame(
        {
            "noise": rng.normal(size=600),
            "first": first,
            "twin": first + rng.normal(0, 0.01, 600),
            "gappy": np.where(groups % 2, np.nan, rng.normal(size=600)),
            "echo": first + rng.normal(0, 3, 600),
        }
    )
    assert set(telling_pair(views_of(frame), groups)) - {"first", "twin"} == {"gappy"}
    assert set(telling_pair(views_of(frame))) - {"first", "twin"} == {"echo"}


def test_rows_picked_at_random_seldom_differ_and_real_differences_lead():
    frame, classes = mixed_table(0, 400, 2, apart=3)
    rng, views = np.random.default_rng(0), views_of(frame)
    for size in (8, 40):
        picks = (rng.permutation(400) < size for _ in range(100))
        assert sum(bool(differences(views, is_picked)) for is_picked in picks) <= 10
    found = next(one for one in differences(views, classes == 1) if one.name == "a")
    assert (found.there, found.here) == tuple(frame["a"].groupby(classes).median())


def test_a_box_holds_every_row_in_it_though_few_are_drawn():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=50_000), "y": rng.choice(list("abc"), 50_000)})
    frame.loc[::10, "x"] = np.nan
    plot = PairPlot.of(*views_of(frame), Colouring.plain(len(frame)))
    assert sum(len(trace.x) for trace in plot.figure(np.arange(len(frame))).data) < 1500
    expected = frame["x"].between(0, 1) & (frame["y"] == "b")
    np.testing.assert_array_equal(plot.within([1, 0], [0.5, 1.5]), expected)
    np.testing.assert_array_equal(plot.within(plot.x.margin, [-1, 3]), frame["x"].isna())


@pytest.mark.parametrize(
    "column",
    [
        [np.nan] * 30,
        [7.0] * 30,
        [True, False, None] * 10,
        [f"level {at}" for at in range(30)],
        pd.date_range("2020", periods=30, tz="Europe/Paris"),
        [0] * 15 + [10.0**power for power in range(15)],
    ],
)
def test_any_column_can_be_drawn_and_coloured_by(column):
    view = ColumnView.of(pd.Series(column, name="c"))
    figure = PairPlot.of(view, view, Colouring.by_column(view)).figure(np.arange(30), marked=3)
    (low, high), places = figure.layout.xaxis.range, np.concatenate([t.x for t in figure.data])
    assert len(places) == 31
    assert ((low <= places) & (places <= high)).all()


def test_a_skewed_density_is_drawn_on_a_log_scale_and_keeps_its_area():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"cost": np.exp(rng.normal(5, 1.5, 600)), "age": rng.normal(50, 9, 600)})
    assert not DisplayScale.of(frame["age"].to_numpy()).is_logarithmic
    findings = Findings(MNARMixture(1).fit(frame), frame)
    figure, density = distribution(findings, "cost"), findings.densities("cost")[0]
    (curve,), axis = figure.data, figure.layout.xaxis
    assert axis.title.text == "cost (log scale)"
    assert np.trapezoid(curve.y, curve.x) == pytest.approx(
        np.trapezoid(density, density.index), 0.01
    )
    assert 0.2 < np.argmax(curve.y) / len(curve.y) < 0.6
    ticks = [float(text.replace(",", "")) for text in axis.ticktext]
    np.testing.assert_allclose(
        np.interp(axis.tickvals, curve.x, curve.customdata), ticks, rtol=0.01
    )


def test_rows_are_found_by_identifier_number_or_part_of_a_name():
    names = [f"{first} {last}" for first in ("Ann", "Bo", "Cy") for last in "ABCDEFGHIJKLMNOPQRST"]
    data = as_data(pd.DataFrame({"id": np.arange(60) + 50, "name": names, "x": np.arange(60) / 7}))
    assert find_rows(data, "55").tolist() == [5]
    assert find_rows(data, "#55").tolist() == [54]
    assert find_rows(data, " bo c ").tolist() == [22]
    assert find_rows(data, "cy").tolist() == list(range(40, 60))
    some = data.with_gap_choices(GapChoices(filters=(Gate((Between("id", 52),)),)))
    assert find_rows(some, "55").tolist() == [3]
    with pytest.raises(InputError, match="row filter"):
        find_rows(some, "50")


@pytest.fixture(scope="module")
def ages():
    rng = np.random.default_rng(0)
    age = rng.uniform(2, 18, 500)
    columns = {
        "height": 6 * age + rng.normal(80, 4, 500),
        "weight": 3 * age + rng.normal(8, 3, 500),
    }
    return pd.DataFrame({"age": age, **columns}).round(2)


def test_slices_are_shown_in_order_under_names_that_differ_and_get_a_heatmap(ages):
    analysis = Analysis(as_data(ages), Settings(6, values="independent", n_init=4)).fitted()
    findings = analysis.findings
    shown = [int(card.name[-1]) - 1 for card in cards_of(findings)]
    assert ages["age"].groupby(findings.clusters).mean()[shown].is_monotonic_increasing
    assert len({name.split(",")[0] for name in suggested_names(findings)} - {""}) == 6
    assert profiles.profile_plot(analysis)[0].figures["profile-0"].data[0].type == "heatmap"
    few = replace(analysis, solutions={}).with_k(3).fitted()
    assert profiles.profile_plot(few)[0].figures["profile-0"].data[0].type == "scatter"


def test_a_cluster_keeps_its_number_when_another_is_split():
    frame, _ = mixed_table(0, 240, apart=6)
    selection = select_k(frame, 5, 0)
    three, four = (selection.model(k) for k in (3, 4))
    assert selection.best_k == 3
    assert list(three.weights_) == sorted(three.weights_, reverse=True)
    assert np.mean((four.labels_ == three.labels_) | (four.labels_ == 3)) > 0.98
    np.testing.assert_array_equal(four.predict(frame), four.labels_)
    np.testing.assert_allclose(four.weights_, four.predict_proba(frame).mean(axis=0), atol=0.02)


@pytest.mark.parametrize(("seed", "k"), [(0, 5), (1, 7), (3, 4)])
def test_no_cluster_is_empty_where_the_rows_have_no_use_for_so_many(seed, k):
    frame, _ = mixed_table(seed, 240, apart=6)
    model = MNARMixture(k, random_state=0).fit(frame)
    assert len(set(model.predict(frame))) == k
    assert any("do not support this many clusters" in note for note in model.notes_)
