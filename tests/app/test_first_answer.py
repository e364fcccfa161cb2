"""What one click gives: the grouping, the others on offer, and what may shape them."""

import json
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score as ari

from mnar_core import Clusters, InputError, MNARMixture, analyse, read_table, select_k
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.column_hints import outcome_like
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.saving import open_analysis, save_analysis
from mnar_core.figures.profiles import uneven_tau
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.weighted_rows import copied_rows
from mnar_core.sections.cards import descriptions
from mnar_core.tables.reading import read_frame
from tests.support.command import mnar


@pytest.fixture
def fit(tmp_path, capsys):
    def result(frame, *flags):
        frame.to_csv(tmp_path / "t.csv", index=False)
        assert not mnar("fit", tmp_path / "t.csv", "--json", *flags)
        return json.loads(capsys.readouterr().out)

    return result


def two_groups(n=160, apart=4.0, width=4, seed=0):
    rng = np.random.default_rng(seed)
    classes = rng.integers(2, size=n)
    values = rng.normal(apart * classes[:, None], size=(n, width)).round(2)
    return pd.DataFrame(values).add_prefix("x"), classes, rng


def answers(n, seed=0):
    rng = np.random.default_rng(seed)
    classes = rng.integers(2, size=n)
    says_yes = rng.random((n, 6)) < np.where(classes, 0.9, 0.1)[:, None]
    return pd.DataFrame(np.where(says_yes, "yes", "no")).add_prefix("q"), classes, rng


def data_of(frame):
    return PreparedData.from_table(read_frame(frame))


@pytest.fixture(scope="module")
def nested():
    """Two kinds that are far apart, of which the larger has two sexes that differ too."""
    rng = np.random.default_rng(0)
    classes = np.repeat([0, 1, 2], [90, 70, 50])
    centres = np.array([[0, 0, 0, 0, 0], [0, 0, 0, 6, 4], [12, 12, 12, 3, 2]])
    frame = pd.DataFrame(rng.normal(centres[classes]), columns=["a", "b", "c", "voice", "size"])
    return analyse(frame.round(2)), classes


def test_groups_inside_groups_are_both_on_offer(nested):
    clusters, classes = nested
    assert ari(classes, clusters.rows["cluster"]) > 0.95
    assert len(clusters.separate_sets) == 3
    coarser = clusters.alternatives[0]
    assert ari(classes == 2, coarser.rows["cluster"]) == 1
    assert "Coarser: joins Clusters 1 and 2, which gives 2 clusters." in repr(clusters)


def test_a_saved_analysis_keeps_its_offers_and_makes_the_same_rows_again(nested, tmp_path):
    clusters, _ = nested
    clusters.save(tmp_path / "a.mnar")
    opened = open_analysis((tmp_path / "a.mnar").read_bytes())
    assert opened.alternatives == clusters._analysis.alternatives
    other = opened.with_k(5).fitted()
    assert other.model.log_likelihood_ == pytest.approx(opened.selection.table["log_likelihood"][5])


def test_the_script_of_another_grouping_repeats_it(nested, tmp_path):
    other = nested[0].alternatives[0]
    other.save(tmp_path / "a.py")
    model = runpy.run_path(str(tmp_path / "a.py"))["model"]
    assert model.log_likelihood_ == pytest.approx(other.model.log_likelihood_)


@pytest.mark.slow
def test_a_continuum_is_cut_by_one_click_but_not_by_k_auto(fit):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(200, 1)) + rng.normal(size=(200, 5))).add_prefix("x")
    click = fit(frame)
    row = click["k_table"][click["k"] - 1]
    assert (click["structure"], click["k"] > 1) == ("continuum", True)
    assert click["separate_sets"] == [list(range(1, click["k"] + 1))]
    assert (
        "may be slices of a continuum, or groups that overlap" in click["headline"].split(". ")[0]
    )
    assert (row["log_likelihood"], row["smallest_cluster"]) == (
        click["log_likelihood"],
        min(click["sizes"]),
    )
    assert fit(frame, "-k", "auto")["k"] == 1
    assert fit(frame, "--show-k", 6)["log_likelihood"] == click["k_table"][5]["log_likelihood"]


def test_a_fit_that_the_user_has_made_is_its_row_of_the_table():
    data = data_of(two_groups(80)[0])
    for values in ("independent", "auto"):
        own = Analysis(data, Settings(3, values=values)).fitted().with_names(["a", "b", "c"])
        compared = own.with_evidence_for_k(k_max=3)
        assert compared.model.log_likelihood_ == compared.selection.table["log_likelihood"][3]
        assert compared.findings.cluster_names == ["a", "b", "c"]


def test_copies_of_noise_are_pointed_out_and_make_no_groups(fit):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)).round(2)).add_prefix("x")
    frame = pd.concat([noise] * 4).assign(id=range(160))
    result = fit(frame, "-k", "auto")
    assert (result["k"], result["structure"]) == (1, "nothing")
    assert any("120 of the 160 rows are exact copies" in note for note in result["notes"])
    dropped = fit(frame, "-k", 2, "--drop-copies")
    assert dropped["clusters"][:40] == fit(noise, "-k", 2)["clusters"]
    assert dropped["clusters"][40:] == [None] * 120


def test_rows_that_agree_by_chance_are_no_copies():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.integers(20, 70, 500), "sex": rng.choice(["f", "m"], 500)})
    assert frame.duplicated().sum() > 300
    assert not copied_rows(frame, np.array([True, False])).any()


def test_random_tick_boxes_do_not_become_the_clusters(fit):
    frame, classes, rng = two_groups(120, 3.5)
    frame["travels"] = [
        ";".join(rng.choice(["Bus", "Car", "Bike"], rng.integers(1, 4), False)) for _ in classes
    ]
    assert ari(classes, fit(frame)["clusters"]) > 0.95


def test_classes_with_random_gaps_are_two():
    frame, _, rng = answers(300)
    assert select_k(frame.mask(rng.random(frame.shape) < 0.17), 4, 0).best_k == 2


def test_random_gaps_are_not_said_to_tell_the_clusters_apart(fit):
    frame, _, rng = two_groups(300, 5, 6)
    result = fit(frame.mask(rng.random(frame.shape) < 0.9), "-k", 2)
    assert "missing" not in result["headline"] + " ".join(result["descriptions"])


def test_a_fit_that_ignores_gaps_still_describes_those_of_its_rows():
    frame, classes, rng = two_groups(300)
    frame.loc[(classes == 1) & (rng.random(300) < 0.4), "x0"] = np.nan
    findings = Findings(MNARMixture(2, gaps="ignore", random_state=0).fit(frame), frame)
    assert uneven_tau(findings) == ["x0"]
    assert max(findings.profiles["x0"].recorded) == pytest.approx(1, abs=0.01)


def test_the_log_likelihood_is_no_higher_than_any_model_can_give():
    frame, _, rng = answers(300)
    frame["q1"] = frame["q0"].where(rng.random(300) < 0.98, "yes")
    # With a rating among the answers the model has priors, and near-duplicates count for less.
    model = MNARMixture(3, values="independent", kinds={"q2": "ordinal"}, random_state=0).fit(frame)
    counts = frame.value_counts()
    by_hand = np.ones((300, 3)) * model.weights_
    for name in frame:
        by_hand *= model.density(name, frame[name])
    assert model.log_likelihood_ == pytest.approx(np.log(by_hand.sum(axis=1)).sum())
    assert model.log_likelihood_ < counts @ np.log(counts / 300)
    assert model.objective_ != pytest.approx(model.log_likelihood_, abs=5)


@pytest.fixture
def with_gate():
    frame, _, rng = two_groups(240, 1.5, 6)
    days = rng.integers(1, 2000, 240)
    frame.loc[days > 1000, ["x3", "x4", "x5"]] = np.nan
    return frame, days


@pytest.mark.parametrize("flag", ["--outcome", "--predictor"])
def test_an_outcome_or_predictor_is_no_gate(fit, with_gate, flag):
    frame, days = with_gate
    without = fit(frame, "-k", 2)
    assert fit(frame.assign(stay=days), "-k", 2, flag, "stay")["tau"] == without["tau"]
    assert fit(frame.assign(stay=days), "-k", 2, "--ignore", "stay")["tau"] != without["tau"]


def test_python_warns_of_an_outcome_that_was_given_as_a_gate(with_gate):
    frame = with_gate[0].assign(stay=with_gate[1])
    clusters = Clusters(MNARMixture(2, carried=["stay"], random_state=0).fit(frame), frame)
    with pytest.warns(UserWarning, match="to tell who was asked"):
        clusters.outcome("stay")
    assert not data_of(frame).with_only(with_gate[0].columns).gap_setup.carried


@pytest.mark.parametrize(
    ("events", "times", "others"),
    [
        (["died"], ["survival_days"], ["smokes", "age_years", "dose"]),
        (["status"], ["time"], ["marital_status", "reaction_time"]),
        (["DEATH_EVENT", "hospdead"], ["d.time", "os_months"], ["family_history_of_death"]),
        (["Churn"], [], []),
        ([], [], ["status", "years_in_job"]),
        ([], [], ["time", "sex"]),
    ],
)
def test_outcomes_are_known_by_their_names_and_values(events, times, others):
    rng = np.random.default_rng(0)
    is_amount = {*times, "age_years", "dose", "reaction_time", "years_in_job", "time"}
    columns = [*events, *times, *others]
    frame = pd.DataFrame({n: rng.integers(900 if n in is_amount else 2, size=50) for n in columns})
    assert outcome_like(frame) == [*events, *times]


def test_outcomes_among_the_columns_are_set_aside_until_the_user_decides(fit):
    frame, _, rng = two_groups(60)
    frame = frame.assign(died=rng.integers(2, size=60), survival_days=rng.integers(1, 900, 60))
    assert any("--time survival_days --event died" in n for n in fit(frame, "-k", 2)["notes"])
    kept = fit(frame, "-k", 2, "--categorical", "died", "--outcome", "survival_days")
    assert (kept["roles"]["died"], kept["decisions"]) == ("categorical", [])


@pytest.mark.parametrize("kind", [[], ["--weight-kind", "frequency"]])
@pytest.mark.slow
def test_whole_weights_on_measured_rows_make_no_more_groups(fit, kind):
    frame, _, rng = two_groups(120, width=3)
    result = fit(frame.assign(w=rng.integers(1, 30, 120)), "-k", "auto", "--weight", "w", *kind)
    assert (result["k"], result["weight_kind"]) == (2, kind[-1] if kind else "sampling")
    assert any(f"taken as {'frequencies' if kind else 'sampling'}" in n for n in result["notes"])


def test_a_frequency_table_is_analysed_as_its_repeated_rows(fit):
    frame, classes, rng = answers(6000)
    frame = frame.iloc[:, :4].assign(ill=np.where(rng.random(6000) < 0.3 + 0.1 * classes, "y", "n"))
    flags = "-k", 2, "--outcome", "ill", "--checks"
    repeated = fit(frame, *flags)
    counted = fit(frame.value_counts().reset_index(name="w"), "--weight", "w", *flags)
    first, second = (one["outcomes"]["ill"]["tests"][0] for one in (repeated, counted))
    assert second["statistic"] == pytest.approx(first["statistic"], rel=0.01)
    assert second["p"] < 0.001
    assert counted["checks_verdict"].split(".")[0] == repeated["checks_verdict"].split(".")[0]
    assert "The 6,000 cases fall into" in counted["headline"]


def test_python_says_how_weights_were_taken_and_can_be_told():
    frame, _, rng = two_groups()
    weights, noise = rng.integers(1000, 5000, 160), rng.normal(size=160)
    guessed, told = (
        MNARMixture(2, weight_kind=kind, random_state=0).fit(frame, sample_weight=weights)
        for kind in (None, "sampling")
    )
    assert any("taken as frequencies" in note for note in guessed.notes_)
    assert not any("weights" in note for note in told.notes_)
    plain = stats.ttest_ind(noise[told.labels_ == 0], noise[told.labels_ == 1]).pvalue
    assert Clusters(told, frame).outcome_tests(noise)["p"].iloc[0] == pytest.approx(plain, abs=0.3)
    with pytest.raises(InputError, match="must be whole"):
        MNARMixture(weight_kind="frequency").fit(frame, sample_weight=weights + 0.5)
    with pytest.raises(InputError, match="Choose 'frequency' or 'sampling'"):
        MNARMixture(weight_kind="counts").fit(frame, sample_weight=weights)


def test_the_new_choices_are_saved(tmp_path):
    frame, _, rng = two_groups(50)
    frame = pd.concat([frame, frame[:10]]).assign(w=rng.integers(1, 9, 60), later=rng.random(60))
    frame["later"] = np.r_[frame["later"][:50], frame["later"][:10]]
    frame["w"] = np.r_[frame["w"][:50], frame["w"][:10]]
    frame.to_csv(tmp_path / "t.csv", index=False)
    data = PreparedData.from_table(read_table(tmp_path / "t.csv")).with_roles({"w": "weight"})
    data = data.with_weight_kind("frequency").setting_aside(["later"])
    data = data.with_gap_choices(replace(data.gap_choices, drops_copies=True))
    opened = open_analysis(
        save_analysis(run(Analysis(data, Settings(2)), choose_k=False, check=False))
    )
    assert (len(opened.data.kept), opened.data.weight_kind) == (50, "frequency")
    assert opened.data.gap_choices.never_gates == ("later",)


def test_the_checks_never_offer_to_drop_a_column_that_describes_a_cluster():
    data = PreparedData.from_bundled("echocardiogram")
    analysis = run(Analysis(data, Settings.default_for(data)), choose_k=False)
    cards = " ".join(descriptions(analysis.findings))
    table = analysis.checks.results["variables"].table
    assert "“lvdd”" in cards
    assert not [name for name in table.index[table["tells_nothing"]] if f"“{name}” is" in cards]
