"""Groups that show in the gaps alone: some rows lack many values, and others few."""

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.structure.common_factors import CommonFactors
from mnar_core.findings.structure.mixture_probes import gaps_alone
from mnar_core.findings.structure.standard_points import Points
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.weighted_rows import Rows

_FEWEST_CASES, _MOST_UNITS = 5, 100
# Columns that a class of rows lacks this often are a block, which is a matter of design.
_BLOCK_RATE, _MOST_BLOCKS = 0.96, 6
# This many columns must differ by this much in their rate of gaps.
_FEWEST_UNITS, _APART = 3, 0.25
_LEAST_SHARE, _LEAST_CERTAINTY = 0.05, 0.88
# A third class that gains this share of what the second did, and lies between, shows a gradient.
_GRADIENT = 0.1


def scattered_gaps(design: GapDesign, rows: Rows, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """The gaps that come in no block, (rows, units), and each unit's variable. Blocks are looked
    for here too, since a model may have no rules."""
    units = [unit for unit in design.units if len(unit.variables) == 1]
    gaps = np.array([unit.gaps_in(rows) for unit in units], dtype=np.float32)
    gaps = gaps.reshape(len(units), len(rows.columns[0])).T
    rarer = np.minimum((gaps == 1).sum(axis=0), (gaps == 0).sum(axis=0))
    kept = np.sort(np.argsort(-rarer, kind="stable")[:_MOST_UNITS])
    kept = kept[rarer[kept] >= _FEWEST_CASES]
    for _ in range(_MOST_BLOCKS):
        if len(kept) < 2:
            break
        rates = _rates(gaps[:, kept], gaps_alone(gaps[:, kept], 2, rng).members)
        in_block = (rates.max(axis=0) > _BLOCK_RATE) & (np.ptp(rates, axis=0) > _APART)
        if in_block.sum() < 2:
            break
        kept = kept[~in_block]
    return gaps[:, kept], np.array([units[at].variables[0] for at in kept], dtype=int)


def parting_units(gaps: Floats, points: Points, rng: np.random.Generator) -> Ints:
    """The units whose gaps part the rows in two, from the most telling. None, if they do not."""
    nothing, n_units = np.empty(0, dtype=int), gaps.shape[1]
    if n_units < _FEWEST_UNITS:
        return nothing
    two, three = (gaps_alone(gaps, k, rng) for k in (2, 3))
    gain, apart = two.gains[0], np.ptp(_rates(gaps, two.members), axis=0)
    chance = n_units + 3 * np.sqrt(n_units) + 3
    # High values that are withheld give related gaps too, but there the values explain them.
    explained = CommonFactors.of(points, 3).gain_on(gaps) if len(points.variables) else 0.0
    is_gradient = three.gains[0] - gain > max(chance, _GRADIENT * gain) and _are_in_line(
        _rates(gaps, three.members)
    )
    are_groups = (
        gain > max(chance, explained)
        and (apart > _APART).sum() >= _FEWEST_UNITS
        and two.members.mean(axis=1).min() >= _LEAST_SHARE
        and two.members.max(axis=0).mean() >= _LEAST_CERTAINTY
        and not is_gradient
    )
    return np.argsort(-apart)[: (apart > _APART).sum()] if are_groups else nothing


def _rates(gaps: Floats, members: Floats) -> Floats:
    return np.asarray(members @ (gaps == 1) / (members @ ~np.isnan(gaps) + 1e-9))


def _are_in_line(rates: Floats) -> bool:
    longest, across, _ = np.linalg.svd(rates - rates.mean(axis=0), compute_uv=False)
    return bool(across < longest / 3)
