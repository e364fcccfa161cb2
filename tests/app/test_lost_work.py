"""Ways in which a user's work could be lost, or changed behind their back."""

import io
import os
import weakref
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from mnar_app import open_tabs
from mnar_app.keeping_rules import KeepingRules
from mnar_app.kept_work_panel import keeping_caution
from mnar_app.session import Session
from mnar_app.work_store import WorkStore
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.history import MOST_TABLES
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Injection
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.model.gap_rules.rules import Rule
from mnar_core.tables.conditions import Among, Between, Gate
from mnar_core.tables.table import Source
from tests.app.test_work_store import TAB
from tests.support.sample_tables import mixed_table, visits
from tests.support.sessions import as_data, finished, in_a_new_tab, pressed, shown, switched

pytestmark = pytest.mark.slow
WOMEN, HIGH_SCORES = Gate((Among("sex", ("f",)),)), Gate((Between("score", 21),))


def opened(frame, settings=None):
    session = Session()
    session.load(as_data(frame), settings or Settings(2, n_init=2))
    return session


def changed(session, change):
    session.change_data("Changing", lambda _: change(session.data))
    return finished(session)


def read_again(session, **options):
    return changed(session, lambda data: data.read_with(replace(data.table.options, **options)))


def words_on(session, page, **address):
    return shown(in_a_new_tab(session), page, **address)


@pytest.fixture(scope="module")
def analysed_history():
    frame, classes = mixed_table(0, 120, n_clusters=2, apart=5, missing=0.05)
    rng = np.random.default_rng(0)
    days = rng.normal(20 + classes).round(2)
    frame = frame.assign(noise=rng.normal(size=120), days=np.where(frame.index < 8, -999, days))
    session = changed(opened(frame), lambda data: data.decided(as_is=[Doubt.CODES]))
    changed(session, lambda data: data.with_roles({"days": "carried along"}))
    session.analyse()
    assert finished(session).analysis.n_clusters == 2
    return session.history


@pytest.fixture
def analysed(analysed_history):
    session = Session()
    session.bring_back(analysed_history)
    return session


def test_each_fit_keeps_its_names_checks_and_evidence_for_k(analysed):
    analysed.name_clusters(analysed.analysis, ["Lowly", "Highly"])
    before = analysed.analysis
    switched(analysed, 3)
    analysed.name_clusters(analysed.analysis, ["Ash", "Beech", "Cedar"])
    words = switched(analysed, 2)
    assert "Lowly" in words
    assert "Ash" not in words
    assert "The best choice is 2 clusters" in words_on(analysed, "Fit")
    assert analysed.analysis.checks.verdicts == before.checks.verdicts
    assert analysed.analysis.model is before.model
    assert "Cedar" in switched(analysed, 3)


def test_a_remedy_on_an_out_of_date_page_changes_only_what_it_says(analysed):
    changed(analysed, lambda data: data.with_roles({"a": "carried along"}))
    assert "The data changed after this fit" in words_on(analysed, "Checks")
    variables = analysed.data.variables
    pressed(analysed, "Checks", "Refit ignoring the gaps")
    assert analysed.analysis.data.variables == variables
    assert "a" not in variables
    assert analysed.analysis.settings == Settings(2, gaps="ignore", n_init=2)


def test_spreading_visits_keeps_what_still_applies_and_names_the_rest():
    session = Session()
    long = as_data(visits(0)).decided(as_is=[Doubt.ROWS])
    session.load(long, Settings(2, bandwidths={"age": 3.0, "pulse": 1.0}))
    rules = Rule(("age", "income")), Rule(("pulse", "mood"))
    choices = GapChoices(added=rules, ignored=("noise",), filters=(WOMEN, HIGH_SCORES))
    hidden = Injection("mcar", 0.1, ("age", "mood"))
    changed(session, lambda data: data.with_injection(hidden).with_gap_choices(choices))
    session.history = session.history.with_relations(Relations(("income", "mood")))
    data = read_again(session, one_row_per="patient_id").data
    assert data.gap_choices == GapChoices(
        added=rules[:1], ignored=("noise (pre)", "noise (post)"), filters=(WOMEN,)
    )
    assert data.table.options.where == (HIGH_SCORES,)
    assert len(data.frame) == visits(0).query("sex == 'f' and score >= 21")["patient_id"].nunique()
    assert data.injections == (replace(hidden, columns=("age",)),)
    assert session.settings.bandwidths == {"age": 3.0}
    assert session.current.relations.outcomes == ("income",)
    assert (
        "were taken off: the gaps that you added to “mood”; your rule of gaps for “pulse” and "
        "“mood”; “mood” as an outcome; the bandwidth of “pulse”."
    ) in words_on(session, "Data")
    assert "taken off" not in pressed(session, "Data", "Got it")


def test_outcomes_that_were_chosen_under_either_reading_survive_the_way_back():
    session = opened(visits(0), Settings(1))
    for person, outcomes in [(None, ("mood", "age")), ("patient_id", ("income",))]:
        read_again(session, one_row_per=person).fit()
        finished(session).relate(Relations(outcomes))
    assert read_again(session, one_row_per=None).analysis.relations.outcomes == ("income", "mood")


def test_choices_follow_their_columns_under_another_header():
    frame = visits(0).drop(columns=["patient_id", "visit"])
    session = opened(frame)
    changed(session, lambda data: data.with_gap_choices(GapChoices(filters=(WOMEN,))))
    data = read_again(session, header=False, skip_rows=1).data
    assert "sex" not in data.roles
    assert (data.kept == np.flatnonzero(frame["sex"] == "f")).all()
    assert session.lost == ()


def test_a_filter_stays_when_another_column_goes():
    rng = np.random.default_rng(0)
    picks = ["Tea;Coffee", "Tea", "Coffee;Juice", "Juice", "Tea;Juice", "Coffee"]
    frame = visits(0).drop(columns="patient_id").assign(drinks=rng.choice(picks, 100))
    session, tea = opened(frame), Gate((Among.recorded("drinks: Tea"),))
    changed(session, lambda data: data.with_gap_choices(GapChoices(filters=(tea, WOMEN))))
    assert read_again(session, choices={"drinks": False}).data.gap_choices.filters == (WOMEN,)
    assert "where “drinks: Tea” is recorded" in words_on(session, "Missingness")


def test_choices_follow_their_columns_to_another_sheet_and_the_first_stays_as_it_was():
    frame, stream = visits(0).drop(columns="patient_id"), io.BytesIO()
    with pd.ExcelWriter(stream) as book:
        frame.to_excel(book, sheet_name="First", index=False)
        frame.drop(columns="sex").to_excel(book, sheet_name="Second", index=False)
    data = PreparedData.from_source(Source("t.xlsx", stream.getvalue()))
    choices, session = GapChoices(filters=(WOMEN, HIGH_SCORES)), Session()
    first = data.with_roles({"mood": "carried along"}).with_gap_choices(choices)
    session.restore(Analysis(first, relations=Relations(("mood",))))
    second = read_again(session, sheet="Second").current
    assert (second.data.roles["mood"], second.relations.outcomes) == ("carried along", ("mood",))
    assert (second.data.gap_choices.filters, session.lost) == ((HIGH_SCORES,), (WOMEN,))
    assert (read_again(session, sheet="First").data, session.lost) == (first, ())


def test_a_table_with_named_clusters_outlasts_later_ones_without(analysed):
    analysed.name_clusters(analysed.analysis, ["Low", "High"])
    named = analysed.history
    for seed in range(MOST_TABLES + 1):
        analysed.load(as_data(visits(seed)).with_roles({"age": "carried along"}))
    assert (len(analysed.histories), analysed.histories[-1]) == (MOST_TABLES, named)


@pytest.mark.parametrize("n_fitted", [3, 7])
def test_the_latest_table_is_kept_though_it_has_no_fit(n_fitted):
    session = Session()
    for seed in range(n_fitted):
        session.load(as_data(mixed_table(seed, 30)[0], f"{seed}.csv"), Settings(1))
        session.fit()
        finished(session)
    session.load(as_data(visits(0), "latest.csv"))
    corrected = changed(session, lambda data: data.with_roles({"age": "carried along"})).data
    session.load(PreparedData.from_bundled("banknote"))
    pressed(session, "Data", "Go back to latest.csv")
    assert session.data is corrected
    assert f"Go back to {n_fitted - 1}.csv" in words_on(session, "Data")


@pytest.mark.parametrize("when", ["at the next click", "on leaving"])
def test_a_save_that_failed_is_tried_again(when, tmp_path, monkeypatch):
    store = WorkStore(KeepingRules(tmp_path / "kept-work"))
    monkeypatch.setattr(open_tabs, "_opened_store", lambda: store)
    session = Session(TAB)
    session.n_connections = 1
    session.load(as_data(visits(0)))

    def full_disk(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as while_full:
        while_full.setattr(os, "fsync", full_disk)
        for _ in range(2):
            open_tabs.keep(session)
            assert store.load(TAB) is None
    assert "No space left" in keeping_caution(session)
    open_tabs.leave(weakref.ref(session)) if when == "on leaving" else open_tabs.keep(session)
    assert store.load(TAB).own_title == "t.csv"
    open_tabs.keep(session)
    assert keeping_caution(session) is None


@pytest.mark.parametrize("page", ["Data", "Fit", "Clusters", "Checks", "Outcomes", "Export"])
def test_analyse_is_offered_again_after_a_role_changes(analysed, page):
    changed(analysed, lambda data: data.with_roles({"noise": "carried along"}))
    assert "Analyse" in words_on(analysed, page).splitlines()


def test_analysing_again_chooses_k_and_checks_and_the_way_back_finds_the_first(analysed):
    first, aside = analysed.analysis, dict.fromkeys(["a", "b", "kind"], "carried along")
    changed(analysed, lambda data: data.with_roles(aside | {"c": "carried along"}))
    pressed(analysed, "Clusters", "Analyse")
    assert (analysed.analysis.n_clusters, analysed.outdated_by) == (1, None)
    assert analysed.analysis.checks
    changed(analysed, lambda data: data.with_roles(first.data.roles))
    assert (analysed.analysis.model, analysed.outdated_by) == (first.model, None)


def test_refitting_without_an_outcome_says_how_far_the_clusters_changed():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.normal(6 * (np.arange(80) % 2)) for name in "ab"})
    frame = frame.assign(**{name: rng.normal(20 * (np.arange(80) // 40)) for name in "xyz"})
    session = opened(frame, Settings(2, values="independent"))
    session.fit()
    finished(session).name_clusters(session.analysis, ["Early", "Late"])
    session.relate(Relations(("x", "y", "z")))
    # The two splits are crossed evenly, so half of the rows must move.
    assert (
        "These clusters were found again without “x”, “y” and “z”. That moved 40 rows (50%) to "
        "another cluster, and the agreement (ARI) with the earlier fit is -0.01. Your names stay "
        "with that fit."
    ) in pressed(session, "Outcomes", "Refit without them")


@pytest.mark.parametrize("relations", [Relations(("days",)), Relations((), ("days",))])
def test_codes_are_pointed_out_in_a_column_that_is_only_related_to_the_fit(analysed, relations):
    tab = "Outcomes" if relations.outcomes else "Predictors"
    assert "-999" not in words_on(analysed, "Clusters")
    analysed.relate(relations)
    before, warning = analysed.analysis, "“days” may use -999 for missing"
    assert "-999 in “days”" in words_on(analysed, "Clusters")
    assert warning.encode() in OUTPUTS[".html"].build(before, None)
    words_on(analysed, "Outcomes", tab=tab)
    assert warning in words_on(finished(analysed), "Outcomes", tab=tab)
    pressed(analysed, "Outcomes", "Treat as gaps", tab=tab)
    words = words_on(finished(analysed), "Outcomes", tab=tab)
    assert "8 rows with no value for “days” were left out" in words
    assert warning not in words
    # The fit never saw that column, so it still stands.
    assert (analysed.analysis.model, analysed.outdated_by) == (before.model, None)
    assert analysed.analysis.checks


def test_looking_at_a_page_changes_nothing():
    session = opened(visits(0), Settings(2, bandwidths={"age": 3.0}, n_init=1))
    changed(session, partial(PreparedData.with_roles, changes={"age": "carried along"})).fit()
    finished(session).relate(Relations(("age",), ("age",), reference=2))
    before = session.history
    for page, tab in [("Fit", ""), ("Missingness", "Rules"), ("Outcomes", "Predictors")]:
        words_on(session, page, **({"tab": tab} if tab else {}))
        assert finished(session).history is before, page
