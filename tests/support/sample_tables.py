"""Small seeded tables."""

import numpy as np
import pandas as pd


def mixed_table(seed, n=90, n_clusters=3, apart=3.0, missing=0.2):
    """Three continuous columns and a categorical one, with gaps that depend on the cluster."""
    rng = np.random.default_rng(seed)
    classes = rng.integers(n_clusters, size=n)
    frame = pd.DataFrame(
        {name: rng.normal(apart * ((classes + j) % n_clusters)) for j, name in enumerate("abc")}
    )
    frame["kind"] = np.array(list("uvw"))[(classes + (rng.random(n) < 0.3)) % 3]
    chance = missing * (0.5 + classes / n_clusters)
    return frame.mask(rng.random(frame.shape) < chance[:, None]), classes


AGREEMENT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


def survey(seed, n=200, n_questions=5, apart=1.6):
    """Ratings in words from two groups, with a few gaps."""
    rng = np.random.default_rng(seed)
    classes = rng.integers(2, size=n)
    feelings = rng.normal(2 + apart * (classes[:, None] - 0.5), 0.9, (n, n_questions))
    words = np.array(AGREEMENT)[np.clip(np.rint(feelings), 0, 4).astype(int)]
    frame = pd.DataFrame(words, columns=[f"q{j + 1}" for j in range(n_questions)])
    return frame.mask(rng.random(frame.shape) < 0.05), classes


def side_by_side(seed, n=200, apart=2.0):
    """Two long, thin clusters that differ in one proportion and hardly in size."""
    rng = np.random.default_rng(seed)
    classes = rng.integers(2, size=n)
    values = rng.normal(0, 3, (n, 1)) + rng.normal(0, 0.3, (n, 3))
    return pd.DataFrame(values + np.outer(classes, [apart, 0, 0]), columns=list("abc")), classes


def questionnaire(seed, n=400, apart=2.5):
    """Two groups that have nothing to do with the gaps: "wage" and "hours" are for adults,
    "cigarettes" is for smokers, and the three lab values are missing together in 30% of rows."""
    rng = np.random.default_rng(seed)
    classes = rng.integers(2, size=n)
    names = ["x", "y", "wage", "hours", "cigarettes", "lab1", "lab2", "lab3"]
    frame = pd.DataFrame(rng.normal(apart * classes[:, None], 1, (n, 8)).round(3), columns=names)
    frame.insert(0, "age", rng.integers(5, 50, n))
    frame.insert(1, "smokes", rng.choice(["yes", "no"], n))
    frame.loc[frame["age"] < 18, ["wage", "hours"]] = np.nan
    frame.loc[frame["smokes"] == "no", "cigarettes"] = np.nan
    frame.loc[rng.random(n) < 0.3, ["lab1", "lab2", "lab3"]] = np.nan
    return frame, classes


def visits(seed, n=50):
    """Two rows for each person, in two groups. "age", "sex" and "income" never change, "noise"
    tells nothing, and -999 stands for a gap in "income" and in "score"."""
    rng = np.random.default_rng(seed)
    classes = np.repeat(rng.integers(2, size=n), 2)
    frame = pd.DataFrame({"patient_id": np.repeat(np.arange(n), 2), "visit": ["pre", "post"] * n})
    frame["sex"] = np.repeat(rng.choice(["f", "m"], n), 2)
    frame["age"] = np.repeat(rng.uniform(20, 70, n), 2).round(1)
    frame["income"] = np.repeat(rng.normal(50, 5, n), 2).round(1)
    for name in ("score", "pulse", "mood"):
        frame[name] = rng.normal(20 + 5 * classes).round(2)
    frame["noise"] = rng.normal(size=2 * n).round(2)
    frame.loc[:7, "income"] = frame.loc[10:15, "score"] = -999
    return frame
