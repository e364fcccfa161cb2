"""How well clusters match known classes."""

from dataclasses import dataclass

import pandas as pd
from sklearn.metrics import adjusted_rand_score

from mnar_core.arrays import Ints, best_matched, cross_table
from mnar_core.errors import InputError
from mnar_core.wording import counted, percent, quoted, value_text


@dataclass(frozen=True)
class Agreement:
    """Measured on the rows that have a label."""

    label_name: str
    confusion: pd.DataFrame  # classes by clusters
    ari: float
    accuracy: float  # under the best one-to-one matching of clusters to classes
    n_unlabelled: int

    @property
    def sentence(self) -> str:
        bands = [(0.9, "almost perfectly"), (0.65, "well"), (0.2, "in part")]
        how = next((word for least, word in bands if self.ari >= least), "poorly")
        sentence = (
            f"The clusters match {quoted(self.label_name)} {how}: the adjusted Rand index (ARI) "
            f"is {self.ari:.2f}, and {percent(self.accuracy)} of rows fall in the cluster paired "
            "with their class."
        )
        if self.n_unlabelled:
            sentence += f" This leaves out {counted(self.n_unlabelled, 'row')} with no label."
        return sentence


def agreement(clusters: Ints, labels: pd.Series, cluster_names: list[str]) -> Agreement:
    codes, classes = pd.factorize(labels, sort=True)
    known = codes >= 0
    if not known.any():
        raise InputError("Every label is missing, so there is nothing to compare with.")
    counts = cross_table(codes[known], clusters[known], (len(classes), len(cluster_names)))
    return Agreement(
        label_name="the labels" if labels.name is None else str(labels.name),
        confusion=pd.DataFrame(counts, [value_text(name) for name in classes], cluster_names),
        ari=float(adjusted_rand_score(codes[known], clusters[known])),
        accuracy=best_matched(counts) / int(known.sum()),
        n_unlabelled=int((~known).sum()),
    )
