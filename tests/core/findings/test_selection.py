import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks import populations
from benchmarks.populations import groups_in_gaps_alone
from mnar_core import Cancelled, InputError, MNARMixture, load_dataset, select_k, simulate
from mnar_core.arrays import adjusted_rand
from mnar_core.findings.k_choice.merit import CLOSE, Merits, Term
from mnar_core.findings.k_selection import _weighed
from tests.support.studies import answers


@pytest.mark.parametrize(
    ("name", "allowed"), [("banknote", (2, 3)), ("echocardiogram", (2, 3)), ("wine", (3, 4))]
)
def test_bundled_sets(name, allowed):
    selection = select_k(load_dataset(name).features, random_state=0)
    assert selection.best_k in allowed
    assert selection.table.index.tolist() == list(range(1, 9))
    assert selection.table.notna().all(axis=None)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_known_numbers_of_clusters(k):
    frame = simulate(200, 8, k, law="student", bayes_error=0.02, random_state=0).features
    selection = select_k(frame, 5, 0)
    assert (selection.best_k, selection.evidence) == (k, "none" if k == 1 else "clear")
    assert (selection.splits.groupby("k")["rows"].sum() == 200).all()


def merits(reproducibility, **changes):
    facts = {
        "reproducibility": reproducibility,
        "gain": [0, -0.2, -0.3, -0.4],
        "valley_depth": [0.0] * 4,
        "smallest": [100, 40, 20, 10],
        "penalised": [0, 10, 20, 30],
        "has_correlation": [False] * 4,
        "ignores_correlation": [False] * 4,
        "is_sound": [True] * 4,
    }
    return Merits(**pd.DataFrame(facts | changes, range(1, 5)))


@pytest.mark.parametrize(
    ("reproducibility", "changes", "k", "passed_over"),
    [
        ([1, 0.9, 0.7, 0.6], {}, 2, None),
        ([1, 0.9, 0.93, 0.6], {}, 2, (3, Term.SIMPLICITY)),
        ([1, 0.99, 0.97, 0.6], {"gain": [0, 0.2, 0.6, 0.6]}, 3, (2, Term.SEPARATION)),
        ([1, 0.99, 0.97, 0.6], {"valley_depth": [1.0] * 4}, 3, (2, Term.VALLEYS)),
        ([1, 0.99, 0.97, 0.6], {"valley_depth": [0.1] * 4}, 2, None),
        ([1, 0.9, 0.8, 0.6], {"penalised": [0, 10, 20, 15]}, 3, (2, Term.LIKELIHOOD)),
        (
            [1, 0.9, 0.8, 0.6],
            {"penalised": [0, 10, 20, 15], "has_correlation": [True] * 4},
            2,
            None,
        ),
        (
            [1, 0.9, 0.88, 0],
            {"ignores_correlation": [False, True, False, False]},
            3,
            (2, Term.CORRELATION),
        ),
        ([1, 0.9, 0.88, 0], {"smallest": [100, 2, 20, 10]}, 3, (2, Term.SIZE)),
        ([1, 0.3, 1, 1], {"is_sound": [True, True, False, False]}, 2, (3, Term.SUPPORT)),
        ([1, 0.3, 1, 1], {"penalised": [0, 10, 5, 0]}, 2, (3, Term.SUPPORT)),
    ],
)
def test_the_reason_given_is_the_term_that_decided(reproducibility, changes, k, passed_over):
    found = merits(reproducibility, **changes)
    assert (found.best, found.passed_over) == (k, passed_over)
    reason = _weighed(found, [], False, True)[1]
    assert ("No other number" in reason) == (passed_over is None)
    assert passed_over is None or passed_over[1] in reason


@pytest.mark.parametrize("seed", range(5))
def test_the_adjusted_rand_index_is_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(1 + seed, size=60)
    second = np.where(rng.random(60) < 0.3, rng.integers(1 + seed // 2, size=60), first)
    assert adjusted_rand(first, second) == pytest.approx(adjusted_rand_score(first, second))


def test_no_row_is_scored_by_a_fit_that_saw_it():
    """A row with an answer of its own is far likelier under any fit that has seen it."""
    frame = pd.DataFrame({"a": ["own", *"xy" * 40], "b": ["x", *"xy" * 40]})
    selection = select_k(frame, 2, 0)
    held_out = [one.refits.held_out for one in selection.sweep.candidates.values()]
    assert (np.array(held_out) < -20).sum(axis=1).tolist() == [1, 1]
    assert selection.model(2).score_samples(frame).min() > -10


@pytest.mark.parametrize("frame", [populations.correlated_groups(0, 3), populations.design(3, 150)])
def test_each_row_of_the_table_is_the_fit_that_it_gives(frame):
    selection = select_k(frame, 4, 0)
    models = {k: selection.model(k) for k in selection.table.index}
    for k, model in models.items():
        row = selection.table.loc[k]
        assert model.log_likelihood_ == row["log_likelihood"]
        assert np.bincount(model.predict(frame)).min() == row["smallest_cluster"]
    with pytest.raises(InputError, match="from 1 to 4"):
        selection.model(5)


def test_a_fit_of_a_sample_goes_on_to_all_the_rows():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=3300)
    selection = select_k(pd.DataFrame(rng.normal(5 * classes[:, None], size=(3300, 3))), 2, 0)
    assert selection.is_sampled
    assert adjusted_rand_score(classes, selection.model().labels_) > 0.99


def test_a_fit_with_an_empty_cluster_is_never_offered():
    """Three patterns of answers cannot fill four clusters."""
    frame = pd.DataFrame([list("aaaa"), list("bbbb"), list("cccc")] * 30)
    selection = select_k(frame, 6, 0)
    assert selection.table["smallest_cluster"].tolist()[2:] == [30, 0, 0, 0]
    assert selection.best_k == 3
    assert [other.k for other in selection.alternatives] in ([], [2])


def test_a_tie_is_named():
    close, clear = merits([1, 0.9, 0.95, 0.5]), merits([1, 0.9, 0.7, 0.5])
    assert (close.within(CLOSE), clear.within(CLOSE)) == ([2, 3], [2])
    assert _weighed(clear, [], False, True)[0] == "clear"
    evidence, reason = _weighed(close, [3], False, True)
    assert (evidence, "close call: 3 would do" in reason) == ("weak", True)
    assert "close call: the rows could be" in _weighed(clear, [], True, True)[1]


@pytest.mark.parametrize(("height", "is_close"), [(6, True), (0, False)])
def test_two_ways_to_halve_a_table_are_a_close_call(height, is_close):
    """Four corners of a square can be halved across or down, and of a line in one way only."""
    rng = np.random.default_rng(0)
    corners = np.tile([[0, 0], [0, height], [6, 0], [6, height]], (60, 1)).repeat(3, axis=1)
    model = MNARMixture(values="independent")
    selection = select_k(rng.normal(corners), 2, 0, model=model)
    assert ("grouped in another way" in selection.reason) == is_close


@pytest.mark.parametrize("seed", [5002, 5004, 5010, 5023])
def test_two_unequal_humps_in_one_column_are_two_clusters(seed):
    """The other columns are unrelated in some of these, and correlated in the rest."""
    frame = populations.humps_in_one_column(seed)
    selection = select_k(frame, 4, seed)
    assert selection.best_k == 2
    assert adjusted_rand_score(frame[0] > 2.6, selection.model().labels_) > 0.85


def test_slices_along_a_correlation_do_not_win_by_their_likelihood():
    selection = select_k(groups_in_gaps_alone(7009), 5, 7009)
    assert selection.sweep.merits.peak == 4
    assert selection.best_k == 2


def test_tiny_tables_and_cancelling():
    frame = pd.DataFrame({"x": [1.0, 2, np.nan, 4, 5, 7, 7], "once": [1.0, 2, *[np.nan] * 5]})
    assert len(select_k(frame, random_state=0).table) == 2
    assert select_k(frame[:2]).best_k == 1
    with pytest.raises(Cancelled):
        select_k(frame, progress=lambda share: share < 0.5)


@pytest.mark.parametrize("seed", [5000, 5004])
def test_groups_in_the_gaps_are_not_sliced_along_correlated_values(seed):
    assert select_k(groups_in_gaps_alone(seed), 4, 0).best_k == 2


@pytest.mark.parametrize("preset", ["auto", "classical"])
def test_no_number_is_offered_that_the_patterns_of_answers_cannot_identify(preset):
    """Four yes-or-no items have 16 patterns, and K clusters have 5 K - 1 parameters."""
    frame = answers(0, 1200)[["q0", "q1", "q2", "q3"]]
    selection = select_k(frame, 6, 0, model=MNARMixture(preset=preset, n_init=4))
    assert selection.table["parameters"].tolist() == [4, 9, 14, 19, 24, 29]
    assert max([selection.cut_k, *(other.k for other in selection.alternatives)]) <= 3
