"""Each cluster in a sentence: the few traits that set it furthest from the other rows."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.findings.gap_profiles import GapProfile
from mnar_core.findings.profiles import Profile
from mnar_core.model.kinds.variable import Trait
from mnar_core.wording import listed, quoted

_MOST_TRAITS = 3
# In standard deviations, or Cohen's h for shares: between a small and a medium effect.
_LEAST_EFFECT = 0.35
_LEAST_ROWS = 2


def main_traits(
    cluster: int,
    profiles: Sequence[Profile],
    gaps: Sequence[GapProfile],
    weights: Floats,
    adjusted: Mapping[Hashable, Trait],
) -> list[str]:
    """`adjusted` holds the traits that show only beside the other variables."""
    # Each variable and each block gives one trait, so that the sentence does not repeat itself.
    found = {p.name: [*_of_values(cluster, p), adjusted.get(p.name, (0.0, ""))] for p in profiles}
    of_blocks: list[Trait] = []
    for gap in gaps:
        traits = of_blocks if len(gap.names) > 1 else found[gap.names[0]]
        traits.append(gap.trait(cluster, weights))
    strongest = sorted([*map(max, found.values()), *of_blocks], key=lambda trait: -trait[0])
    return [phrase for effect, phrase in strongest[:_MOST_TRAITS] if effect >= _LEAST_EFFECT]


def description(traits: list[str], share: float) -> str:
    if share in (0, 1):
        return "It holds every row." if share else "No row belongs here."
    if not traits:
        return "No single variable sets it clearly apart from the other rows."
    return f"Compared with the other rows, {listed(traits)}."


def _of_values(cluster: int, profile: Profile) -> Iterator[Trait]:
    rows = profile.observed_rows
    others = np.arange(len(rows)) != cluster
    if min(rows[cluster], rows[others].sum()) < _LEAST_ROWS:
        return
    # A value says less about a cluster in which few rows have one.
    visibility = np.sqrt(profile.recorded[cluster] * profile.asked[cluster])
    rest = rows * others / rows[others].sum()
    for effect, phrase in profile.summary.traits(quoted(profile.name), cluster, rest):
        yield visibility * effect, phrase
