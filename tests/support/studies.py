"""Small made-up cohorts and surveys."""

import numpy as np
import pandas as pd

from mnar_core import Clusters, MNARMixture

VALUES = list("abcd")


def cohort(seed=0, n=400, apart=12.0, k=2):
    """Each class has e times the hazard of the one before, and `age` adds to it. Days are tied.
    In `status`, 1 competes with 2."""
    rng = np.random.default_rng(seed)
    classes = rng.choice(k, n, p=np.arange(k + 1, 1, -1) / np.arange(k + 1, 1, -1).sum())
    frame = pd.DataFrame(rng.normal(size=(n, 4)) + apart * classes[:, None], columns=VALUES)
    age = rng.normal(60 + 3 * classes, 8)
    ends = [rng.uniform(20, 300, n), rng.exponential(500, n)]
    ends.append(rng.exponential(200 / np.exp(classes + 0.03 * (age - 60))))
    status = np.argmin(ends, axis=0)
    return frame.assign(
        days=np.ceil(np.min(ends, axis=0)),
        status=status,
        died=(status == 2).astype(int),
        age=age,
        sex=rng.choice(["f", "m"], n),
        score=classes + 0.1 * age + rng.normal(size=n),
        stratum=np.arange(n) % 10,
        psu=np.arange(n) // 10 % 3,
    ), classes


def answers(seed=0, n=500, missing=0.0):
    """Five yes-or-no items of two classes, whose shares differ by `town`."""
    rng = np.random.default_rng(seed)
    town = rng.choice(["east", "west"], n)
    classes = rng.random(n) < np.where(town == "east", 0.2, 0.5)
    is_yes = rng.random((n, 5)) < np.where(classes[:, None], 0.8, 0.2)
    frame = pd.DataFrame(np.where(is_yes, "yes", "no")).add_prefix("q")
    return frame.mask(rng.random(frame.shape) < missing).assign(town=town)


def clusters_of(frame, columns=VALUES, k=2, weights=None, **options):
    model = MNARMixture(k, **{"n_init": 3, "random_state": 0} | options)
    return Clusters(model.fit(frame[columns], sample_weight=weights), frame)
