import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks import populations
from benchmarks.populations import groups_in_gaps_alone
from mnar_core import Cancelled, InputError, MNARMixture, load_dataset, select_k, simulate
from mnar_core.arrays import adjusted_rand
from mnar_core.findings.k_choice.merit import Merits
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


def merits(reproducibility, n_sets, held_out, objective=(0, 0, 0, 0), are_classes=False):
    by_k = [pd.Series(each, range(1, 5)) for each in (reproducibility, n_sets, held_out, objective)]
    by_k[2] = pd.DataFrame(dict.fromkeys(range(100), by_k[2]))
    by_k.insert(2, pd.Series([100, 40, 8, 7], range(1, 5)))
    return Merits(*by_k, np.ones(100), 10, are_classes)


def test_the_score_by_hand():
    """The fourth set does not count, since that K predicts worse than the one before."""
    scores = merits([1, 0.99, 0.95, 0.7], [1, 2, 3, 4], [-9, -8, -7, -7.5]).scores
    for_sets = 0.3 * np.log([2, 3, 3])
    assert scores.tolist() == pytest.approx(
        for_sets + np.add([0.99, 0.95, 0.7], [0.15, 0.3, 0.225 - 0.2])
    )


@pytest.mark.parametrize(("are_classes", "k"), [(False, 2), (True, 3)])
def test_the_likelihoods_peak_counts_only_for_overlapping_classes(are_classes, k):
    # At a price of 6.5 for each cluster, the third gains enough and the fourth does not.
    assert merits([1, 0.9, 0.7, 0.6], [1] * 4, [0] * 4, [0, 30, 40, 44], are_classes).best == k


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
    held_out = selection.sweep.merits.held_out
    assert (held_out < -20).sum(axis="columns").tolist() == [1, 1]
    assert selection.model(2).score_samples(frame).min() > -10


@pytest.mark.parametrize("frame", [populations.correlated_groups(0, 3), populations.design(3, 150)])
def test_each_row_of_the_table_is_the_fit_that_it_gives(frame):
    selection = select_k(frame, 4, 0)
    models = {k: selection.model(k) for k in selection.table.index}
    assert len({model.values_ for model in models.values()}) == 1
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


def test_a_rung_with_an_empty_cluster_is_never_offered():
    """Three patterns of answers cannot fill four clusters."""
    frame = pd.DataFrame([list("aaaa"), list("bbbb"), list("cccc")] * 30)
    selection = select_k(frame, 6, 0)
    assert selection.table["smallest_cluster"].tolist()[2:] == [30, 0, 0, 0]
    assert selection.best_k == 3
    assert [other.k for other in selection.alternatives] in ([], [2])


def test_a_tie_is_named():
    fits = pd.DataFrame({"reproducibility": [1, 0.9, 0.9, 0.5]}, range(1, 5))
    close, clear = (pd.Series([1.0, third, 0.5], [2, 3, 4]) for third in (0.98, 0.7))
    assert _weighed(2, clear, fits, True)[0] == "clear"
    evidence, reason = _weighed(2, close, fits, True)
    assert (evidence, "close call: 3 would do" in reason) == ("weak", True)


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
