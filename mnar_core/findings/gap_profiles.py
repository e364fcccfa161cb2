"""How often each cluster lacks what goes missing as one: a block, or a variable in none."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Mask, cohens_h
from mnar_core.model.kinds.variable import Trait
from mnar_core.model.mixture import Mixture
from mnar_core.model.weighted_rows import Rows
from mnar_core.wording import named, quoted, shares_text

_MOST_NAMED = 3


@dataclass(frozen=True)
class GapProfile:
    """Arrays run over clusters."""

    names: list[Hashable]
    recorded: Floats  # among the rows that were asked
    asked: Floats  # the share of rows that were

    def trait(self, cluster: int, weights: Floats) -> Trait:
        others = np.where(np.arange(len(weights)) == cluster, 0, weights)
        asked_elsewhere = others @ self.asked
        if asked_elsewhere <= 0:
            return 0.0, ""
        here = 1 - self.recorded[cluster]
        there = 1 - float(others @ (self.asked * self.recorded) / asked_elsewhere)
        # A gap says less where few rows were asked.
        visibility = np.sqrt(min(self.asked[cluster], asked_elsewhere / others.sum()))
        subject = f"{quoted(self.names[0])} is missing"
        if len(self.names) > 1:
            subject = f"{named(self.names, _MOST_NAMED)} are missing together"
        how = f"{'more' if here > there else 'less'} often"
        among = "" if (self.asked == 1).all() else " among those asked"
        phrase = f"{subject} {how}{among} ({shares_text(here, there)})"
        return visibility * cohens_h(here, there), phrase


def gap_profiles(
    mixture: Mixture, rows: Rows, members: Floats, is_fitted_table: bool
) -> list[GapProfile]:
    """Other rows than the fitted ones are described by their own shares, not the model's."""
    design, profiles = mixture.layout.design, []
    for unit in design.units:
        gaps = unit.gaps_in(rows)
        is_asked = ~np.isnan(gaps)
        recorded = (
            mixture.unit_tau(unit) if is_fitted_table else shares(gaps == 0, members, is_asked)
        )
        names = [design.names[j] for j in unit.variables]
        profiles.append(GapProfile(names, recorded, shares(is_asked, members)))
    return profiles


def shares(flags: Mask, members: Floats, among: Mask | None = None) -> Floats:
    """Each cluster's share of rows with the flag. `members` is (rows, clusters)."""
    if flags.all():
        return np.ones(members.shape[1])
    if among is not None:
        flags, members = flags[among], members[among]
    return np.asarray(flags @ members / np.maximum(members.sum(axis=0), 1e-300))
