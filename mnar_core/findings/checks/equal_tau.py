"""The test that τ, the chance of being recorded, is the same in every cluster.

If it is, a gap is unrelated to the cluster that the row's other values point to, and to the row's
other gaps. Shuffling each column's gaps among the rows that were asked shows what chance gives.
"""

from itertools import chain

import numpy as np
from scipy import special
from sklearn.base import clone

from mnar_core.arrays import Floats
from mnar_core.findings.refitting import Refitter
from mnar_core.findings.structure.standard_points import standardised
from mnar_core.model.estimator import MNARMixture, design_for, encode_for
from mnar_core.model.gap_models import IgnoredGaps, RuledGaps
from mnar_core.model.model_options import GAP_MODELS
from mnar_core.model.value_models import IndependentValues
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress, checkpoint

_FEWEST_ROWS = 20
_SHUFFLES, _MOST_UNITS = 500, 40
# This many deviations past the shuffles' mean, the p-value is read from a normal tail.
_FAR = 5.0


def equal_tau_test(
    refitter: Refitter, rng: np.random.Generator, progress: Progress, small: Refitter | None = None
) -> float | None:
    """The p-value on the rows of `refitter`. The clusters come from those of `small`, if given."""
    template = refitter.template
    if len(refitter.frame) < max(_FEWEST_ROWS, 2 * template.n_components):
        return None
    fitted = GAP_MODELS[template.gaps]
    rules = template.gap_rules if fitted.follows_rules else None
    # The clusters must owe nothing to the gaps that they are to predict.
    blind = (small or refitter).fit(
        progress, gaps=IgnoredGaps.name, gap_rules=None, values=IndependentValues.name, n_init=6
    )
    with_design = clone(template).set_params(
        gaps=(fitted if fitted.is_informative else RuledGaps).name, gap_rules=rules
    )
    gaps, pointers = _gaps_and_pointers(blind, with_design, refitter)
    if not len(gaps):
        return None
    shuffles = (_shuffled(gaps, fitted.links_gaps, rng) for _ in range(_SHUFFLES))
    sums = np.array([_sums_of_squares(each, pointers) for each in chain([gaps], shuffles)])
    # Under a tree, one gap predicts another without any clusters.
    return _p_value(sums[:, :1] if fitted.links_gaps else sums)


def _gaps_and_pointers(
    blind: MNARMixture, with_design: MNARMixture, refitter: Refitter
) -> tuple[Floats, Floats]:
    """For the units with most gaps: those gaps, (units, rows), and each cluster's probability by
    the other variables' values, (units, clusters, rows). Where it was asked, both are centred and
    scaled. Elsewhere they are 0."""
    mixture, frame = blind.mixture_, refitter.frame
    rows = encode_for(blind, frame)
    design = design_for(with_design, frame, mixture.layout.variables, refitter.weights)
    with_events = Rows(rows.columns, None, design.events_in(frame, rows.columns))
    evidence = mixture.variable_scores(rows)[0]
    total = evidence.sum(axis=0) + np.log(mixture.weights)[:, None]
    flags = {unit: unit.gaps_in(with_events) for unit in design.units}
    rarer = {unit: min((f == 1).sum(), (f == 0).sum()) for unit, f in flags.items()}
    units = sorted(filter(rarer.get, flags), key=lambda unit: -rarer[unit])[:_MOST_UNITS]
    gaps, pointers = np.zeros((len(units), len(frame))), np.zeros((len(units), *total.shape))
    for at, unit in enumerate(units):
        asked = ~np.isnan(flags[unit])
        others = special.softmax(total - evidence[list(unit.variables)].sum(axis=0), axis=0)
        gaps[at, asked] = standardised(flags[unit][asked, None])[:, 0]
        centred = others[:, asked] - others[:, asked].mean(axis=1, keepdims=True)
        pointers[at][:, asked] = centred / max(np.linalg.norm(centred), 1e-9)
    return gaps, pointers


def _shuffled(gaps: Floats, keeps_rows_whole: bool, rng: np.random.Generator) -> Floats:
    checkpoint()
    if keeps_rows_whole:
        return rng.permutation(gaps, axis=1)
    shuffled = np.zeros_like(gaps)
    for unit, into in zip(gaps, shuffled, strict=True):
        into[unit != 0] = rng.permutation(unit[unit != 0])
    return shuffled


def _sums_of_squares(gaps: Floats, pointers: Floats) -> tuple[float, float]:
    """Of the gaps' ties with the clusters, and with each other."""
    with_clusters, with_gaps = pointers @ gaps[..., None], np.triu(gaps @ gaps.T, 1)
    return float((with_clusters**2).sum()), float((with_gaps**2).sum())


def _p_value(sums: Floats) -> float:
    """`sums` are the table's, and then each shuffle's. The more extreme sum of each counts."""
    roots = np.cbrt(sums)
    extremes = ((roots - roots[1:].mean(axis=0)) / (roots[1:].std(axis=0) + 1e-9)).max(axis=1)
    if extremes[0] > max(_FAR, extremes[1:].max()):
        return float(sums.shape[1] * special.ndtr(-extremes[0]))
    return float((extremes >= extremes[0] - 1e-9).mean())
