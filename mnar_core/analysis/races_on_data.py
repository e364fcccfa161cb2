"""Races and studies on the data on show."""

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.experiments.method_race import BAYES, Score, race
from mnar_core.experiments.studies import BENCHMARK_MECHANISMS, DIGEST_MARK, Labelled, Study
from mnar_core.progress import ProgressCallback

# The rival methods are slow on more rows than this, and a sample ranks them as well.
MOST_RACED_ROWS = 5000


def labelled_table(data: PreparedData) -> Labelled:
    if data.labels is None or not data.variables:
        raise InputError(
            "Methods are scored against known classes, so one column must be the label."
        )
    frame = data.frame
    if len(frame) > MOST_RACED_ROWS:
        frame = frame.sample(MOST_RACED_ROWS, random_state=0)
    features = frame[data.variables].astype(
        dict.fromkeys(data.columns(Role.CATEGORICAL), "category")
    )
    for name in data.columns_with_levels:
        if (variable := data.levelled(name)).is_arranged:
            codes = np.nan_to_num(variable.encode(frame[name]), nan=-1).astype(int)
            features[name] = pd.Categorical.from_codes(codes, variable.levels, variable.is_ordered)
    return features, frame[data.label]


def race_on(
    data: PreparedData, seed: int, progress: ProgressCallback | None = None
) -> pd.DataFrame:
    scores = list(race(*labelled_table(data), seed, progress=progress))
    if data.recipe and not (data.injections or data.chosen or data.is_filtered):
        sample = data.recipe.draw()
        scores.append(Score(BAYES, float(adjusted_rand_score(sample.labels, sample.bayes_labels))))
    return pd.DataFrame(map(vars, scores))


def study_on(data: PreparedData) -> Study:
    """Its name marks the table and the columns, so that a resumed study cannot mix up two."""
    frame, labels = labelled_table(data)
    digest = pd.util.hash_pandas_object(frame.assign(**{str(labels.name): labels})).sum()
    name = f"{data.title}{DIGEST_MARK}{digest % 16**6:06x}"
    return Study(
        "Your table", (name,), mechanism=BENCHMARK_MECHANISMS, tables={name: (frame, labels)}
    )
