"""From how much each extra cluster gains, to one recommended K and the reason for it."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.wording import counted

# In standard deviations of a gain on noise, which is about the root of its mean.
_MARGIN = 2.0
# A gain this much smaller than those before it is a refinement, such as a slice of a
# correlated cluster; unless it stands clear of the next gain, and is not both trifling and
# close to noise.
_MINOR, _TRIFLING = 1 / 3, 1 / 8
_CLEAR_OF_NEXT = 1.6


@dataclass(frozen=True)
class Choice:
    k: int
    evidence: str  # "clear", "weak" or "none"
    reason: str


def choose_k(
    log_likelihoods: Floats, noise_gain: float, price: float, held_out: Floats, errors: Floats
) -> Choice:
    """Arrays run from K = 1. `noise_gain` is what a second cluster gains on shuffled columns,
    and `price` what each cluster must gain."""
    gains, extra = np.diff(log_likelihoods), np.arange(len(log_likelihoods))
    penalised = log_likelihoods - log_likelihoods[0] - price * extra
    if not (penalised > _MARGIN * np.sqrt(noise_gain * extra)).any():
        return Choice(
            1,
            "none",
            "There is no evidence of clusters: splitting these rows gains no more than it does "
            "when each column is shuffled.",
        )
    k = peak = int(penalised.argmax()) + 1
    while k > 2 and gains[k - 2] < _MINOR * gains[: k - 2].mean():
        k -= 1
    if k < min(peak, len(gains)):
        least = min(_TRIFLING * gains[: k - 1].mean(), 2 * noise_gain)
        k += bool(gains[k - 1] > max(_CLEAR_OF_NEXT * gains[k], price, least))
    if k == len(log_likelihoods):
        after = "No more were tried, and more may fit better."
    elif k < peak:
        after = "More would fit a little better, but probably by slicing up correlated groups."
    else:
        after = "More clusters gain no more than noise does."
    reason = (
        f"The best choice is {counted(k, 'cluster')}: the last one gains "
        f"{gains[k - 2] / noise_gain:.1f} times what a cluster gains on shuffled data. {after}"
    )
    doubts = []
    if gains[k - 2] < 2 * noise_gain:
        doubts.append("that gain is modest")
    if held_out[k - 1] - held_out[k - 2] < -errors[k - 2]:
        doubts.append("held-out rows prefer one cluster fewer")
    if k == len(log_likelihoods) or gains[k - 1] > 2 * noise_gain:
        doubts.append("further clusters still gain, as when values are correlated")
    if doubts:
        but = f"The evidence for exactly {k} is weak: {' and '.join(doubts)}."
        return Choice(k, "weak", f"{reason} {but}")
    return Choice(k, "clear", reason)
