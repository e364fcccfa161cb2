import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from benchmarks.accuracy_cases import block_of_gaps
from mnar_core import Clusters, InputError, MNARMixture
from mnar_core.findings.gap_story import RuleCoverage
from mnar_core.model import gap_models
from mnar_core.model.gap_rules.rules import Rule
from tests.support.sample_tables import questionnaire

RULES = [
    {"columns": ["wage", "hours"], "asked": {"age": {"min": 18}}},
    {"columns": ["cigarettes"], "asked": {"smokes": ["yes"]}},
    {"columns": ["lab1", "lab2", "lab3"]},
]


def fit(frame, **options):
    return MNARMixture(2, **{"random_state": 0, "values": "independent", **options}).fit(frame)


def test_the_fit_is_a_fixed_point_of_the_model_written_out_by_hand():
    rng = np.random.default_rng(0)
    second = rng.random(600) < 0.4
    frame = pd.DataFrame({name: (rng.random(600) < 0.15 + 0.7 * second) * 1.0 for name in "abcde"})
    frame["gate"] = rng.choice(["open", "shut"], 600)
    is_asked = (frame["gate"] == "open").to_numpy()
    has_block, answers = rng.random((2, 600)) < 0.9 - 0.4 * second
    frame.loc[~has_block, ["a", "b"]] = np.nan
    frame.loc[~(is_asked & answers), "c"] = np.nan
    rules = [{"columns": ["a", "b"]}, {"columns": ["c"], "asked": {"gate": ["open"]}}]
    options = {"categorical": list("abcde"), "carried": ["gate"], "gap_rules": rules}
    model = fit(frame, preset="paper", tol=1e-13, **options)

    members = model.predict_proba(frame)
    joint = np.tile(members.mean(axis=0), (600, 1))
    events = [(np.ones(600, bool), has_block), (is_asked, answers)]
    events += [(frame[n].notna().to_numpy(), (frame[n] == 1).to_numpy()) for n in "abcde"]
    chances = []
    for counts, happened in events:
        chances.append(members[counts & happened].sum(axis=0) / members[counts].sum(axis=0))
        joint[counts] *= np.where(happened[counts, None], chances[-1], 1 - chances[-1])
    np.testing.assert_allclose(members, joint / joint.sum(axis=1, keepdims=True), atol=1e-5)
    assert model.log_likelihood_ == pytest.approx(np.log(joint.sum(axis=1)).sum(), abs=1e-4)
    expected = np.transpose([chances[0], chances[0], chances[1]])
    np.testing.assert_allclose(model.tau_[["a", "b", "c"]], expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_block_does_not_become_the_clusters(seed):
    frame, classes = block_of_gaps(seed)
    scores = {
        g: ari(classes, fit(frame, gaps=g).labels_) for g in ("auto", "ignore", "independent")
    }
    assert scores["independent"] < 0.1
    assert scores["auto"] > scores["ignore"] - 0.04 > 0.5


def test_a_block_that_depends_on_the_class_keeps_its_force():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=1000)
    frame = pd.DataFrame(rng.normal(0.7 * classes[:, None], 1, (1000, 8)))
    frame.loc[rng.random(1000) < 0.1 + 0.75 * classes, 4:] = np.nan
    model = fit(frame)
    assert ari(classes, model.labels_) > ari(classes, fit(frame, gaps="ignore").labels_) + 0.15
    card = Clusters(model, frame).summary["description"].iloc[0]
    assert card.count("missing") == 1
    assert "A similar pattern shows in “5”, “6” and “7”" in card


def test_found_rules_repeat_the_fit_and_a_gate_may_be_carried():
    frame, classes = questionnaire(0)
    model = fit(frame, carried=["age", "smokes"])
    assert model.gap_rules_ == RULES
    assert list(model.tau_.columns) == list(frame.columns[2:])
    assert (model.tau_[["wage", "cigarettes"]] == 1).all(axis=None)
    assert ari(classes, model.labels_) > 0.95
    again = fit(frame, carried=[0, 1], gap_rules=RULES)
    assert again.log_likelihood_ == model.log_likelihood_
    assert fit(frame, preset="paper").gap_rules_ == fit(frame, gap_rules=[]).gap_rules_ == []


def test_rules_apply_to_new_rows():
    frame, classes = questionnaire(0)
    frame.loc[(classes == 1) & (frame.index % 2 == 0), "cigarettes"] = np.nan
    model = fit(frame, carried=["age", "smokes"], gap_rules=RULES[1:2], ignore_gaps=[4, 5, 7, 8, 9])
    blank = pd.DataFrame(np.nan, range(2), frame.columns).assign(smokes=["no", "yes"])
    blank[["x", "y"]] = 1.25
    not_asked, silent = model.predict_proba(blank)[:, model.tau_["cigarettes"].argmin()]
    assert 0.3 < not_asked < 0.7
    assert silent > 0.95
    with pytest.warns(UserWarning, match="needs “smokes” to know who was asked"):
        lacking = model.predict_proba(blank.drop(columns="smokes"))
    np.testing.assert_allclose(lacking, model.predict_proba(blank)[[0, 0]])


@pytest.mark.parametrize("gaps", ["auto", "independent", "tree"])
def test_ignoring_every_columns_gaps_is_ignoring_the_gaps(gaps):
    frame = questionnaire(0, apart=1)[0]
    ours, expected = fit(frame, gaps=gaps, ignore_gaps=frame.columns), fit(frame, gaps="ignore")
    np.testing.assert_allclose(ours.predict_proba(frame), expected.predict_proba(frame), atol=2e-3)


def test_a_rows_evidence_adds_up_and_names_what_was_not_asked():
    frame = questionnaire(0, apart=1)[0]
    model = fit(frame)
    row = frame.index[(frame["age"] < 18) & frame["lab1"].isna()][0]
    evidence = Clusters(model, frame).explain(row)
    low, high = np.sort(model.predict_proba(frame)[row])
    assert evidence.sum() == pytest.approx(np.log(high / low))
    assert evidence["wage was not asked"] == evidence["lab2 is missing"] == 0
    assert evidence["lab1, lab2 and lab3: block missing"] != 0


def test_the_checks_take_no_design_for_a_sign_of_anything():
    frame = questionnaire(3, n=300)[0]
    checks = Clusters(fit(frame, carried="age"), frame).check(random_state=0)
    assert checks.gaps_p_value > 0.05
    assert not checks.verdicts["is_concern"].any()


def test_a_wide_tables_tree_finds_the_pairs_that_the_full_search_does(monkeypatch):
    rng = np.random.default_rng(0)
    gaps = np.repeat(rng.random((300, 15)) < 0.3, 2, axis=1) ^ (rng.random((300, 30)) < 0.05)
    frame = pd.DataFrame(rng.normal(size=(300, 30))).mask(gaps)
    monkeypatch.setattr(gap_models, "_MOST_FOR_ALL_PAIRS", 10)
    mixture = MNARMixture(1, gaps="tree", values="independent").fit(frame).mixture_
    strong = [(a, b) for _, a, b, strength in mixture.gaps.pairs(mixture.tau) if strength > 0.5]
    assert sorted(map(sorted, strong)) == [[j, j + 1] for j in range(0, 30, 2)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gap_rules": {"columns": ["x", "y"]}}, "must be a list"),
        ({"gap_rules": [{"columns": ["x"]}]}, "two columns"),
        ({"gap_rules": [{"columns": ["x", "z"]}]}, "“z”, which is not clustered on"),
        ({"gap_rules": [{"columns": ["x", "y"]}, {"columns": ["y", "wage"]}]}, "one block only"),
        ({"gap_rules": [{"columns": ["x"], "asked": {"x": "recorded"}}]}, "its own gate"),
        ({"gap_rules": [{"columns": ["x"], "asked": {"smokes": {"min": 1}}}]}, "no range"),
        ({"gap_rules": [{"columns": ["x"], "asked": {"age": ">18"}}]}, "Give a list of answers"),
        ({"gap_rules": RULES, "gaps": "tree"}, "need gaps='auto'"),
        ({"ignore_gaps": ["z"]}, "not a column"),
        ({"carried": range(10)}, "Every column is carried"),
    ],
)
def test_bad_rules(options, words):
    with pytest.raises(InputError, match=words):
        fit(questionnaire(0, n=50)[0], **options)


def rarely_asked(n_strays):
    """Forty of 3,000 rows were asked, and some of the others have a value too."""
    rng, rows = np.random.default_rng(0), np.arange(3000)
    debt = np.where(rows < 40 + n_strays, rng.normal(size=3000), np.nan)
    loan = np.where(rows < 40, "yes", "no")
    return pd.DataFrame({"x": rng.normal(size=3000), "loan": loan, "debt": debt})


def test_a_gate_must_hold_for_most_values_and_not_only_for_most_rows():
    assert fit(rarely_asked(4)).gap_rules_ == [{"columns": ["debt"], "asked": {"loan": ["yes"]}}]
    assert fit(rarely_asked(100)).gap_rules_ == []


@pytest.mark.parametrize(("n_strays", "is_borne_out"), [(4, True), (100, False)])
def test_a_given_gate_that_misses_most_values_is_not_borne_out(n_strays, is_borne_out):
    frame = rarely_asked(n_strays)
    rule = Rule.from_plain({"columns": ["debt"], "asked": {"loan": ["yes"]}})
    assert RuleCoverage.of(rule, frame, frame.index).is_borne_out == is_borne_out
