"""Each cluster in a sentence: the few traits that set it furthest from the other rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.findings.profiles import Profile
from mnar_core.wording import figure, listed, percent, quoted

_MOST_TRAITS = 3
# In standard deviations, or Cohen's h for shares: between a small and a medium effect.
_LEAST_EFFECT = 0.35
_LEAST_ROWS = 2

_Trait = tuple[float, str]


def main_traits(cluster: int, profiles: Sequence[Profile], weights: Floats) -> list[str]:
    # One trait a variable, so that the sentence does not repeat itself.
    traits = [max(_traits(cluster, profile, weights)) for profile in profiles]
    strongest = sorted(traits, key=lambda trait: -trait[0])[:_MOST_TRAITS]
    return [phrase for effect, phrase in strongest if effect >= _LEAST_EFFECT]


def description(traits: list[str], share: float) -> str:
    if share in (0, 1):
        return "It holds every row." if share else "No row belongs here."
    if not traits:
        return "No single variable sets it clearly apart from the other rows."
    return f"Compared with the other rows, {listed(traits)}."


def _traits(cluster: int, profile: Profile, weights: Floats) -> Iterator[_Trait]:
    name = quoted(profile.name)
    others = np.arange(len(weights)) != cluster
    here = 1 - profile.recorded[cluster]
    there = 1 - np.average(profile.recorded[others], weights=weights[others])
    how = "more" if here > there else "less"
    yield _cohens_h(here, there), f"{name} is missing {how} often ({_shares(here, there)})"

    rows = profile.observed_rows
    if min(rows[cluster], rows[others].sum()) < _LEAST_ROWS:
        return
    # A value says less about a cluster in which few rows have one.
    visibility = np.sqrt(profile.recorded[cluster])
    if profile.level_shares is not None:
        here_all = profile.level_shares[:, cluster]
        there_all = np.average(profile.level_shares[:, others], axis=1, weights=rows[others])
        level = int(np.argmax(here_all - there_all))
        here, there = here_all[level], there_all[level]
        text = quoted((profile.variable.levels or ())[level])
        phrase = f"{name} is more often {text} ({_shares(here, there)})"
        yield visibility * _cohens_h(here, there), phrase
    elif profile.mean is not None and profile.sd is not None:
        mean, sd = profile.mean[cluster], profile.sd[cluster]
        rest = np.average(profile.mean[others], weights=rows[others])
        squares = profile.sd[others] ** 2 + (profile.mean[others] - rest) ** 2
        rest_sd = np.sqrt(np.average(squares, weights=rows[others]))
        apart = abs(mean - rest)
        means = f"mean {figure(mean, apart)} against {figure(rest, apart)}"
        effect = apart / (np.hypot(sd, rest_sd, dtype=float) / np.sqrt(2) + apart / 4 or 1.0)
        yield visibility * effect, f"{name} is {'higher' if mean > rest else 'lower'} ({means})"
        if sd + rest_sd > 0:
            spreads = f"sd {figure(sd)} against {figure(rest_sd)}"
            phrase = f"{name} varies {'more' if sd > rest_sd else 'less'} ({spreads})"
            yield visibility * abs(sd - rest_sd) / (sd + rest_sd), phrase


def _cohens_h(first: float, second: float) -> float:
    angles = 2 * np.arcsin(np.sqrt(np.clip([first, second], 0, 1)))
    return float(abs(angles[0] - angles[1]))


def _shares(here: float, there: float) -> str:
    return f"{percent(abs(round(here, 3)))} against {percent(abs(round(there, 3)))}"
