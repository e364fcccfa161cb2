"""Small made-up tables, each with something that must be decided before it is analysed."""

import numpy as np
import pandas as pd

MEASURES = ["glucose", "lactate", "bicarb", "anion"]
WEEKS = [0, 4, 8, 12, 24]


def two_groups(seed=0, n=160):
    rng = np.random.default_rng(seed)
    classes = rng.integers(2, size=n)
    values = rng.normal(30 + 6 * classes[:, None], 1, (n, 4)).round(2)
    return pd.DataFrame(values, columns=MEASURES), classes, rng


def followed_up(seed=0, n=240):
    """The event comes three times as fast in the second group. `ends` is 1 if it happened."""
    frame, classes, rng = two_groups(seed, n)
    event, closing = rng.exponential(600 / (1 + 2 * classes)), rng.uniform(300, 900, n)
    return frame, np.ceil(np.minimum(event, closing)), (event < closing).astype(int), rng


def trial(seed=0, n=60):
    """A row for each visit. Half fall and half stay, and every third person leaves early."""
    rng = np.random.default_rng(seed)
    n_visits = np.where(np.arange(n) % 3 == 0, 2 + np.arange(n) // 3 % 3, len(WEEKS))
    who = np.repeat(np.arange(n), n_visits)
    turn = np.concatenate([np.arange(count) for count in n_visits])
    score = rng.normal(40, 2, n)[who] - 4 * turn * (who % 2) + rng.normal(0, 1, len(who))
    week = np.array(WEEKS)[turn]
    return pd.DataFrame({"participant": who + 500, "week": week, "pain": score.round(1)})


def eyes(seed=0, n=70):
    """Two rows for each person, much alike, in one population."""
    rng = np.random.default_rng(seed)
    values = np.repeat(rng.normal(30, 3, (n, 4)), 2, axis=0) + rng.normal(0, 0.2, (2 * n, 4))
    frame = pd.DataFrame(values.round(2), columns=MEASURES)
    return frame.assign(patient_id=np.arange(2 * n) // 2, side=["left", "right"] * n)


def oversampled(seed=0, n=200):
    """The second group is half of the sample, and a fifth of the population."""
    frame, classes, rng = two_groups(seed, n)
    return frame, classes, np.where(classes, 100, 400) * rng.uniform(0.8, 1.2, n), rng
