"""Each cluster in a sentence: the few traits that set it furthest from the other rows."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from mnar_core.arrays import Floats, cohens_h
from mnar_core.findings.profiles import Profile
from mnar_core.model.kinds.variable import Trait
from mnar_core.wording import listed, quoted, shares_text

_MOST_TRAITS = 3
# In standard deviations, or Cohen's h for shares: between a small and a medium effect.
_LEAST_EFFECT = 0.35
_LEAST_ROWS = 2


def main_traits(
    cluster: int, profiles: Sequence[Profile], weights: Floats, adjusted: Mapping[Hashable, Trait]
) -> list[str]:
    """`adjusted` holds the traits that show only beside the other variables."""
    # Each variable gives one trait, so that the sentence does not repeat itself.
    traits = [
        max([*_traits(cluster, profile, weights), adjusted.get(profile.name, (0.0, ""))])
        for profile in profiles
    ]
    strongest = sorted(traits, key=lambda trait: -trait[0])[:_MOST_TRAITS]
    return [phrase for effect, phrase in strongest if effect >= _LEAST_EFFECT]


def description(traits: list[str], share: float) -> str:
    if share in (0, 1):
        return "It holds every row." if share else "No row belongs here."
    if not traits:
        return "No single variable sets it clearly apart from the other rows."
    return f"Compared with the other rows, {listed(traits)}."


def _traits(cluster: int, profile: Profile, weights: Floats) -> Iterator[Trait]:
    name = quoted(profile.name)
    others = np.arange(len(weights)) != cluster
    here = 1 - profile.recorded[cluster]
    there = 1 - np.average(profile.recorded[others], weights=weights[others])
    how = "more" if here > there else "less"
    yield cohens_h(here, there), f"{name} is missing {how} often ({shares_text(here, there)})"

    rows = profile.observed_rows
    if min(rows[cluster], rows[others].sum()) < _LEAST_ROWS:
        return
    # A value says less about a cluster in which few rows have one.
    visibility = np.sqrt(profile.recorded[cluster])
    rest = rows * others / rows[others].sum()
    for effect, phrase in profile.summary.traits(name, cluster, rest):
        yield visibility * effect, phrase
