"""Find the columns that tell nothing, so that all clusters can share one distribution of them.

A column that differs between clusters is related to the other columns that do. So one that is
related to none, in its values, their spread or its gaps, and that has no humps of its own, is idle.

References
----------
Josse, Pagès and Husson (2008), Computational Statistics & Data Analysis 53, 82-91: the RV test.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from mnar_core.arrays import Ints
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.points import Points, standardised
from mnar_core.model.weighted_rows import Rows
from mnar_core.threads import one_blas_thread

# A column of pure noise is kept with this chance.
_LEVEL = 0.02
# A table must be able to show a relation this many times weaker than its strongest. On fewer rows,
# columns that do tell something would look idle too.
_CONTRAST = 4


def with_idle_columns(
    variables: Sequence[Variable], design: GapDesign, sample: Rows, heeds_gaps: bool
) -> GapDesign:
    """A variable of a rule or of a visit is never idle, since its gaps go with others'."""
    points = Points.of(variables, design, sample).as_seen_by(heeds_gaps)
    tied = {*design.ruled, *design.positions(design.visits.columns if design.visits else ())}
    with one_blas_thread:
        idle = [variables[j].name for j in _unrelated(points) if j not in tied]
    return replace(design, idle=tuple(idle))


def _unrelated(points: Points) -> Ints:
    """The positions of the idle variables among those that own some `points`."""
    points = points.common
    # A few gross errors would hide a relation between values, but not between their ranks.
    scores = points.ranked.values
    features = np.nan_to_num(np.c_[scores, standardised(scores[:, points.is_ordered] ** 2)])
    features /= np.maximum(np.linalg.norm(features, axis=0), 1e-9)
    owners = np.r_[points.owners, points.owners[points.is_ordered]]
    if len(variables := np.unique(owners)) < 2:
        return variables[:0]

    # Each sum is of squared correlations, between a variable's features and some others.
    by_feature = (features * np.linalg.multi_dot([features, features.T, features])).sum(axis=0)
    with_all, sizes = np.bincount(owners, by_feature)[variables], np.bincount(owners)[variables]
    parts = (features[:, owners == j] for j in variables)
    with_own = np.array([np.square(part.T @ part).sum() for part in parts])
    with_others = with_all - with_own
    among_others = with_all.sum() - 2 * with_others - with_own

    # By chance, that sum has this mean and variance, and nearly a gamma distribution.
    mean = sizes * (len(owners) - sizes) / (len(features) - 1)
    variance = 2 * with_own * np.maximum(among_others, 1e-9) / (len(features) - 1) ** 2
    by_chance = special.gammainccinv(mean**2 / variance, _LEVEL) * variance / mean
    has_humps = np.isin(variables, points.owners[list(points.humps)])
    # Humps are as strong as any relation, unless one of so many columns could have them by chance.
    least_z = -special.ndtri(_LEVEL / max(points.is_measured.sum(), 1))
    is_sure = any(valley.z > least_z for valley in points.humps.values())
    strongest = np.inf if is_sure else (with_others - mean).max()
    could_show = _CONTRAST * (by_chance - mean) < strongest
    return np.asarray(variables[(with_others < by_chance) & could_show & ~has_humps])
