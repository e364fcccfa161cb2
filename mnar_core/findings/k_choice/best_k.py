"""From how much each extra cluster gains, to the number of groups and the reason for it.

Gains are measured in nats for each parameter that a cluster adds. On noise that is about a half.
"""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.wording import counted

# A cluster that gains this much, and this many times the root of its parameters for luck, is kept.
# BIC's price would leave real but small groups out.
_AMPLE, _LUCK = 1.7, 2.5
# One that gains less is kept if it is the sharpest elbow: the least gain on 100 rows, and how
# many times the next two gains it must be. A copula gains more on noise, and less evenly.
_LEAST, _LEAST_IF_CORRELATED = 0.65, 1.3
_STANDS_OUT, _STANDS_OUT_CLEARLY = 1.25, 2.2
_FEWEST_ROWS = 8


@dataclass(frozen=True)
class Gains:
    scores: Floats  # the log-likelihood, from K = 1
    smallest: Floats  # the rows in the smallest cluster, from K = 1
    cost: float  # the parameters that a cluster adds
    n_rows: float
    are_correlated: bool

    @property
    def price(self) -> float:
        """As in BIC, it rises with the rows, since real gains rise faster still."""
        ample = _AMPLE * self.cost + _LUCK * np.sqrt(self.cost)
        return float(ample * max(1.0, np.log(self.n_rows) / np.log(500)))

    @property
    def penalised(self) -> Floats:
        return self.scores - self.price * np.arange(len(self.scores))

    @property
    def best_k(self) -> int:
        """Given that there are groups, so at least two where that was tried."""
        best = min(max(2, int(self.penalised.argmax()) + 1), len(self.scores))
        growth = max(1.0, np.log(self.n_rows) / np.log(100)) ** 2
        least = self.cost * growth * (_LEAST_IF_CORRELATED if self.are_correlated else _LEAST)
        ratio = min(np.inf if self.are_correlated else _STANDS_OUT * growth, _STANDS_OUT_CLEARLY)
        elbows = {
            k: self._gain(k) / max(self._after(k), least / 4)
            for k in range(best + 1, len(self.scores))
            if min(self._gain(k), (self.scores[k - 1] - self.scores[best - 1]) / (k - best))
            > max(least, ratio * self._after(k))
            and self.smallest[k - 1] >= _FEWEST_ROWS
        }
        return max(elbows, key=lambda k: elbows[k], default=best)

    def judged(self, k: int, n_agreeing: int, n_starts: int) -> tuple[str, str]:
        """The evidence for exactly `k` clusters, "clear" or "weak", and the reason."""
        best = f"The best choice is {counted(k, 'cluster')}"
        if k == len(self.scores):
            return "weak", f"{best}, but no more were tried, and more may fit better."
        if self._gain(k) < _LEAST * self.cost:
            return "weak", (
                f"{best}, the fewest that can hold groups. The evidence for that number is weak: "
                "under this model, the second cluster improves the fit little."
            )
        if min(map(self._gain, range(2, k + 1))) < _STANDS_OUT_CLEARLY * self._after(k):
            doubt = "no number of clusters stands out clearly from its neighbours"
        elif n_agreeing <= 1 < n_starts:
            # Where the search is this unreliable, a bend in the curve may be its luck alone.
            doubt = "at most one random start found that fit"
        else:
            return "clear", f"{best}: the fit improves sharply up to {k}, and far less after that."
        return "weak", (
            f"{best}, but the evidence for exactly {k} is weak: {doubt}. "
            f"Look at {k - 1 if k > 2 else k + 1} as well."
        )

    def _gain(self, k: int) -> float:
        return float(self.scores[k - 1] - self.scores[k - 2])

    def _after(self, k: int) -> float:
        return float(np.maximum(np.diff(self.scores)[k - 1 : k + 1], 0).mean())
