"""From a table's rows to one of three findings: groups, a continuum, or nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.structure.gap_groups import parting_units, scattered_gaps
from mnar_core.findings.structure.lumpiness import Lumpiness
from mnar_core.findings.structure.shared_directions import Directions
from mnar_core.findings.structure.standard_points import COARSE, Points
from mnar_core.findings.structure.structure_finding import Basis, Structure
from mnar_core.findings.structure.valleys import is_heaped, valley_in
from mnar_core.model.factor_analysis import parallel_analysis
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.weighted_rows import Rows, are_counts
from mnar_core.threads import one_blas_thread

# A wide table is judged on fewer rows, down to the second number, to keep to this many cells.
_MOST_ROWS, _ROWS_IF_WIDE, _CELLS = 1200, 500, 72_000
_MOST_COLUMNS = 150
_FEWEST_ROWS = 10
# Groups are called distinct if the rows between them thin out to this share of the smaller one.
_DISTINCT = 0.35
# The strength of a valley that one flat column in a hundred has, and how it grows with their count.
_HUMPS, _HUMPS_GROWTH = 3.3, 0.2
# A column runs along a continuum if it has this share of the strongest column's correlation.
_ALONG = 0.6
_REPEAT = 0.9


def judge(variables: Sequence[Variable], design: GapDesign, rows: Rows) -> Structure:
    """The finding belongs to the table, so it depends on no seed and no order of the rows."""
    sample = _counted(variables, rows).sample(
        min(_MOST_ROWS, max(_ROWS_IF_WIDE, _CELLS // len(variables)))
    )
    if len(sample.columns[0]) < _FEWEST_ROWS:
        return Structure(Basis.TOO_FEW)
    with one_blas_thread:
        return _judge(variables, design, sample, np.random.default_rng(0))


def _counted(variables: Sequence[Variable], rows: Rows) -> Rows:
    """Weights count only as the frequencies of patterns of answers. A measured row that was
    repeated to match its weight would be a lump of its own."""
    if rows.weights is None:
        return rows
    if are_counts(rows.weights) and not any(variable.is_continuous for variable in variables):
        return rows
    return rows.take(np.flatnonzero(rows.weights))


def _judge(
    variables: Sequence[Variable], design: GapDesign, sample: Rows, rng: np.random.Generator
) -> Structure:
    points = Points.of(variables, sample.columns)
    gaps, owners = scattered_gaps(design, sample, rng)
    directions = Directions.of(points) if len(points.variables) > 1 else None
    narrow = points
    if directions and len(points.variables) > _MOST_COLUMNS:
        narrow = points.only(np.argsort(-np.abs(directions.correlations))[:_MOST_COLUMNS])
    if directions and (basis := _groups_across_columns(Lumpiness(narrow, gaps, rng))):
        return Structure(basis)
    split = _humps(variables, points, sample.columns)
    if not split and len(parting := parting_units(gaps, narrow, rng)):
        names = tuple(variables[j].name for j in owners[parting])
        split = Structure(Basis.GAPS, names, cut=_best_cut(np.nansum(gaps[:, parting], axis=1)))
    continuum = _continuum(variables, points, directions, rng) if directions else None
    return replace(split, beside=continuum) if split else continuum or Structure(Basis.UNRELATED)


def _continuum(
    variables: Sequence[Variable], points: Points, directions: Directions, rng: np.random.Generator
) -> Structure | None:
    count = parallel_analysis(directions.strengths, points.filled, points.recorded, rng)
    if not count:
        return None
    sizes = np.abs(directions.correlations)
    along: Ints = np.argsort(-sizes, kind="stable")[: max(2, (sizes >= _ALONG * sizes.max()).sum())]
    ordered = along[[variables[j].is_ordered for j in points.variables[along]]]
    if len(ordered) >= max(2, len(along) / 2):
        along = ordered
    along = _repeats_last(along, points)
    return Structure(
        Basis.CONTINUUM,
        tuple(variables[j].name for j in points.variables[along]),
        tuple(directions.correlations[along].tolist()),
        n_directions=count,
        has_words=any(not variables[j].is_ordered for j in points.variables[along]),
        is_coarse=bool(np.median(points.ties) > COARSE),
    )


def _repeats_last(columns: Ints, points: Points) -> Ints:
    """Only the first few are named, and three readings of one thing would name just that."""
    correlations = np.abs(np.corrcoef(points.filled[:, columns[:_MOST_COLUMNS]].T))
    is_repeat = np.zeros(len(columns), dtype=bool)
    is_repeat[: len(correlations)] = (np.tril(correlations, -1) > _REPEAT).any(axis=1)
    return columns[np.argsort(is_repeat, kind="stable")]


def _groups_across_columns(lumpiness: Lumpiness) -> Basis | None:
    has_dip = False
    for dip in lumpiness.dips():
        if dip < _DISTINCT:
            return Basis.THIN_STRETCH
        has_dip = True
    return Basis.OVERLAPPING if has_dip or lumpiness.beats_a_continuum() else None


def _humps(
    variables: Sequence[Variable], points: Points, columns: Sequence[Floats]
) -> Structure | None:
    numeric = [
        at
        for at, j in enumerate(points.variables)
        if variables[j].is_numeric and not is_heaped(columns[j])
    ]
    valleys = {at: valley for at in numeric if (valley := valley_in(points.values[:, at]))}
    if not valleys:
        return None
    at = max(valleys, key=lambda at: valleys[at].strength)
    if valleys[at].strength < _HUMPS + _HUMPS_GROWTH * np.log(len(numeric)):
        return None
    j, tamed, place = points.variables[at], points.values[:, at], valleys[at].place
    cut = (columns[j][tamed <= place].max() + columns[j][tamed > place].min()) / 2
    return Structure(Basis.HUMPS, (variables[j].name,), cut=float(cut))


def _best_cut(counts: Floats) -> float:
    """The count of gaps that parts the rows into the two most unlike sets."""

    def unlikeness(cut: float) -> float:
        above = counts > cut
        return float(above.var() * (counts[above].mean() - counts[~above].mean()) ** 2)

    return float(max(np.unique(counts)[:-1] + 0.5, key=unlikeness, default=0.5))
