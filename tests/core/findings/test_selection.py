import numpy as np
import pandas as pd
import pytest

from mnar_core import Cancelled, MNARMixture, load_dataset, select_k, simulate
from mnar_core.findings.k_choice.best_k import Gains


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


@pytest.mark.parametrize(("n_agreeing", "evidence"), [(0, "weak"), (1, "weak"), (2, "clear")])
def test_a_sharp_bend_is_clear_only_if_the_search_finds_its_fit_again(n_agreeing, evidence):
    gains = Gains(np.cumsum([0, 400, 300, 10, 10]), np.full(5, 50), 20, 500, False)
    assert (gains.best_k, gains.judged(3, n_agreeing, 8)[0]) == (3, evidence)


def test_no_row_is_scored_by_a_fit_that_saw_it(monkeypatch):
    fit, score, scored = MNARMixture.fit, MNARMixture.score_samples, []

    def remember(self, frame, **options):
        self.seen = set(frame.index)
        return fit(self, frame, **options)

    def check(self, frame):
        assert self.seen.isdisjoint(frame.index)
        scored.extend(frame.index)
        return score(self, frame)

    monkeypatch.setattr(MNARMixture, "fit", remember)
    monkeypatch.setattr(MNARMixture, "score_samples", check)
    select_k(simulate(60, random_state=0).features, 2, 0)
    assert sorted(scored) == sorted(list(range(60)) * 2)


def test_tiny_tables_and_cancelling():
    frame = pd.DataFrame({"x": [1.0, 2, np.nan, 4, 5, 7, 7], "once": [1.0, 2, *[np.nan] * 5]})
    assert len(select_k(frame, random_state=0).table) == 2
    assert select_k(frame[:2]).best_k == 1
    with pytest.raises(Cancelled):
        select_k(frame, progress=lambda share: share < 0.5)
