"""The test that τ, the chance of being recorded, is the same in every cluster.

If it is, a gap is unrelated to the cluster that the row's other values point to, and to the row's
other gaps. Each of those is a sum of terms by row with mean zero, so flipping the rows' signs at
random shows what chance gives.
"""

import numpy as np
from scipy import special
from sklearn.base import clone

from mnar_core.arrays import Floats
from mnar_core.findings.refitting import Refitter
from mnar_core.model.dependence.independent_values import IndependentValues
from mnar_core.model.estimator import MNARMixture, design_for, encode_for
from mnar_core.model.gap_models.ignored_gaps import IgnoredGaps
from mnar_core.model.gap_models.ruled_gaps import RuledGaps
from mnar_core.model.options import GAP_MODELS
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress, checkpoint

_FEWEST_ROWS = 20
_FLIPS, _FLIPS_A_BATCH = 2000, 500
_MOST_UNITS, _MOST_PAIRED = 100, 20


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
    families: list[Floats] = [(gaps[:, None] * pointers).reshape(-1, gaps.shape[1])]
    # Under a tree, one gap predicts another without any clusters.
    if len(gaps) > 1 and not fitted.links_gaps:
        first, second = np.triu_indices(min(len(gaps), _MOST_PAIRED), 1)
        families.append(gaps[first] * gaps[second])
    return _p_value(families, rng)


def _gaps_and_pointers(
    blind: MNARMixture, with_design: MNARMixture, refitter: Refitter
) -> tuple[Floats, Floats]:
    """For the units with most gaps: those gaps, (units, rows), and each cluster's probability by
    the other variables' values, (units, clusters, rows). Both are centred where it was asked."""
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
        gaps[at, asked] = flags[unit][asked] - flags[unit][asked].mean()
        pointers[at] = others - others[:, asked].mean(axis=1, keepdims=True)
    return gaps, pointers


def _p_value(families: list[Floats], rng: np.random.Generator) -> float:
    """Each family of terms, (sums, rows), gives a sum of squared z-scores. The more extreme one
    counts, against the more extreme one of each flip."""
    scaled = [
        (terms / np.maximum(np.linalg.norm(terms, axis=1, keepdims=True), 1e-9)).astype(np.float32)
        for terms in families
    ]
    batches = [np.array([[(terms.sum(axis=1) ** 2).sum()] for terms in scaled])]
    for _ in range(_FLIPS // _FLIPS_A_BATCH):
        checkpoint()
        signs = rng.choice(np.array([-1, 1], np.float32), (scaled[0].shape[1], _FLIPS_A_BATCH))
        batches.append(np.array([((terms @ signs) ** 2).sum(axis=0) for terms in scaled]))
    roots = np.cbrt(np.hstack(batches))
    standard = (roots - roots.mean(axis=1, keepdims=True)) / (
        roots.std(axis=1, keepdims=True) + 1e-9
    )
    extremes = standard.max(axis=0)
    return float((extremes >= extremes[0] - 1e-4).mean())
