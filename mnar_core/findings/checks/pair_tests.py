"""Tests of every pair of variables within each cluster, by their values and by their gaps."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints, normal_scores
from mnar_core.findings import association
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS
from mnar_core.model.copula import Copula
from mnar_core.progress import checkpoint

_MOST_VARIABLES = 30
_COLUMNS = ["cluster", "of", "first", "second", "both_continuous", "effect", "p_value"]


def raw_pairs(findings: Findings, rng: np.random.Generator) -> pd.DataFrame:
    """As in the paper: each row in its likeliest cluster, and values as they stand."""
    return _pairs(findings, findings.clusters, rng, is_raw=True)


def unexplained_pairs(findings: Findings, rng: np.random.Generator) -> pd.DataFrame:
    """What is left once the model has had its say.

    Each row's cluster is drawn from its probabilities, since taking the likeliest cuts through
    overlaps and so makes ties of its own. A correlation counts as far as it exceeds the model's.
    """
    mixture = findings.model.mixture_
    chosen = np.sort(rng.permutation(len(findings.clusters))[: 3 * MOST_SAMPLED_ROWS])
    posterior = replace(mixture, temperature=1.0).assign(findings.rows.take(chosen))[0]
    clusters = np.full(len(findings.clusters), -1)
    clusters[chosen] = (posterior.cumsum(axis=1)[:, :-1] < rng.random((len(chosen), 1))).sum(axis=1)
    pairs = _pairs(findings, clusters, rng, is_raw=False)
    has_free_gaps = mixture.gaps.links_gaps or not mixture.gaps.is_informative
    return pairs[pairs["of"] == "values"] if has_free_gaps else pairs


def _pairs(
    findings: Findings, clusters: Ints, rng: np.random.Generator, is_raw: bool
) -> pd.DataFrame:
    columns = dict(zip(findings.profiles, findings.columns, strict=True))
    chosen = set(findings.most_telling[:_MOST_VARIABLES])
    ordered = {
        name: findings.profiles[name].variable.is_ordered for name in columns if name in chosen
    }
    unit_gaps, tests = _commonest_gaps(findings), []
    for cluster in range(len(findings.sizes)):
        checkpoint()
        rows = rng.permutation(np.flatnonzero(clusters == cluster))[:MOST_SAMPLED_ROWS]
        values = {name: columns[name][rows] for name in ordered}
        expected = {} if is_raw else _modelled(findings, cluster, chosen)
        if not is_raw:
            values |= {name: _ranked(values[name]) for name in ordered if ordered[name]}
        for a, b in combinations(ordered, 2):
            if (a, b) in expected:
                result = _excess(values[a], values[b], expected[a, b])
            else:
                result = _value_test(values[a], values[b], ordered[a], ordered[b])
            tests.append((cluster, "values", a, b, ordered[a] and ordered[b], *result))
        gaps = {name: flags[rows] for name, flags in unit_gaps.items()}
        for a, b in combinations(gaps, 2):
            p = association.cramer(gaps[a], gaps[b])[1]
            effect = np.nan if np.isnan(p) else association.pearson(gaps[a], gaps[b])[0]
            tests.append((cluster, "gaps", a, b, False, effect, p))
    pairs = pd.DataFrame(tests, columns=_COLUMNS).astype({"effect": float, "p_value": float})
    return pairs.assign(corrected_p=association.holm(pairs["p_value"].to_numpy()))


def _ranked(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, normal_scores(values))


def _modelled(
    findings: Findings, cluster: int, names: set[Hashable]
) -> dict[tuple[Hashable, Hashable], float]:
    """The correlation that the model expects of each pair of these variables, if it has any."""
    mixture = findings.model.mixture_
    if not isinstance(copula := mixture.values, Copula):
        return {}
    joined = [mixture.layout.variables[j].name for j in copula.joined(mixture.layout)]
    loadings = copula.loadings[0, cluster]
    spreads = np.sqrt((loadings**2).sum(axis=1) + copula.uniqueness[0, cluster])
    by_name = {
        n: row for n, row in zip(joined, loadings / spreads[:, None], strict=True) if n in names
    }
    return {(a, b): float(by_name[a] @ by_name[b]) for a, b in combinations(by_name, 2)}


def _excess(first: Floats, second: Floats, expected: float) -> tuple[float, float]:
    """Ties and rounding weaken a correlation, so one between zero and the model's is no excess."""
    seen, n_rows = association.pearson(first, second)[0], (~np.isnan(first + second)).sum()
    allowed = np.clip(seen, min(expected, 0), max(expected, 0))
    apart = np.subtract(*np.arctanh(0.999 * np.array([seen, allowed])))
    return float(np.tanh(apart)), float(2 * special.ndtr(-abs(apart) * np.sqrt(max(n_rows - 3, 0))))


def _commonest_gaps(findings: Findings) -> dict[Hashable, Floats]:
    """By row, and NaN where it was not asked. A block goes by the name of its first variable."""
    design = findings.model.mixture_.layout.design
    rates = findings.discriminativeness["missing_rate"].to_numpy()
    gappy = [unit for unit in design.units if 0 < rates[unit.variables[0]] < 1]
    chosen = set(sorted(gappy, key=lambda unit: -rates[unit.variables[0]])[:_MOST_VARIABLES])
    return {design.names[u.variables[0]]: u.gaps_in(findings.rows) for u in gappy if u in chosen}


def _value_test(
    a: np.ndarray, b: np.ndarray, a_is_ordered: bool, b_is_ordered: bool
) -> tuple[float, float]:
    if a_is_ordered == b_is_ordered:
        return association.pearson(a, b) if a_is_ordered else association.cramer(a, b)
    return association.correlation_ratio(*((b, a) if a_is_ordered else (a, b)))
