"""The two steps of the algorithm, for one variant of the model on some rows."""

from copy import copy
from dataclasses import replace

import numpy as np

from mnar_core.arrays import Floats, Mask
from mnar_core.model.cell_matrix import CellMatrix
from mnar_core.model.cells import LEAST_PROBABILITY
from mnar_core.model.laws import gaps
from mnar_core.model.laws.adaptive import AdaptiveLaws
from mnar_core.model.laws.copula import CopulaRows, normal_scores_of
from mnar_core.model.laws.gaps import GapCounts
from mnar_core.model.laws.kernel import KernelLaws
from mnar_core.model.laws.normal import NormalLaws
from mnar_core.model.laws.shifted import ShiftedLaws
from mnar_core.model.laws.tree import GapPatterns
from mnar_core.model.parameters import Parameters
from mnar_core.model.preparation import Plan
from mnar_core.model.rows import Rows
from mnar_core.threads import each, row_blocks

# How many arrays of its input's size a step holds at once.
_PASSES = 3


class Problem:
    def __init__(self, plan: Plan, rows: Rows) -> None:
        self.plan, self.layout, self.variant = plan, plan.layout, plan.variant
        self.total, self._weights = rows.total, rows.weights
        self.matrix = CellMatrix(self.layout, rows.columns)
        self._totals = self.count(np.ones((1, self.matrix.n_rows)))[0]
        self.laws = self._make_laws()
        self.is_tunable = plan.facts is not None
        self._tree = GapPatterns(rows.columns) if self.variant.gaps == "tree" else None
        has_copula = self.variant.values == "copula" and self.layout.is_continuous.sum() > 1
        self._copula = CopulaRows(self.layout, rows.columns) if has_copula else None

    def with_normal(self, is_normal: Mask) -> "Problem":
        """The same rows, with normal laws for these continuous variables."""
        changed = copy(self)
        if self.plan.facts is not None:
            changed.plan = replace(self.plan, facts=replace(self.plan.facts, is_normal=is_normal))
            changed.laws = changed._make_laws()
        return changed

    def _make_laws(self) -> KernelLaws | AdaptiveLaws:
        facts = self.plan.facts
        if facts is None:
            return KernelLaws(self.layout)
        if self.variant.values == "shifted":
            return ShiftedLaws(self.layout, self._totals, facts)
        laws = NormalLaws if facts.is_normal.any() else AdaptiveLaws
        return laws(self.layout, self._totals, facts)

    def estimate(self, posterior: Floats, previous: Parameters | None, tune: bool) -> Parameters:
        """The M-step. It keeps the bandwidths and priors of `previous` unless told to `tune`."""
        parameters = self.from_counts(self.count(posterior), previous, tune)
        return self._with_dependence(parameters, self._weighted(posterior), previous)

    def count(self, posterior: Floats) -> Floats:
        return self.matrix.count(self._weighted(posterior))

    def from_counts(self, counts: Floats, previous: Parameters | None, tune: bool) -> Parameters:
        """The M-step, but for any tree or copula."""
        layout = self.layout
        seen = GapCounts(counts[..., layout.gap_cells], layout.recorded(counts))
        if previous is None or tune:
            bandwidths, prior = self.laws.tune(counts), self._gap_prior(counts, seen)
        else:
            bandwidths = previous.bandwidths
            prior = GapCounts(previous.prior_missing, previous.prior_recorded)
        log_table, penalty = self._fit_laws(counts, bandwidths)
        chance, gap_penalty = gaps.gap_chances(seen, prior)
        if self.variant.gaps == "ignore":
            chance = np.broadcast_to(seen.pooled_rate, chance.shape)
        layout.add_gaps(log_table, chance)
        sizes = np.maximum(seen.missing[..., 0] + seen.recorded[..., 0], LEAST_PROBABILITY)
        return Parameters(
            penalty=penalty + gap_penalty,
            weights=sizes / sizes.sum(axis=1, keepdims=True),
            counts=counts,
            log_table=log_table,
            tau=1 - chance,
            bandwidths=bandwidths,
            prior_missing=prior.missing,
            prior_recorded=prior.recorded,
        )

    def assign(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """The E-step: the posterior, and each start's objective."""
        scores = self.matrix.score(parameters.log_table)
        scores += np.log(parameters.weights)[:, :, None]
        if self._tree and parameters.parents is not None and parameters.links is not None:
            scores += self._tree.score(parameters.parents, parameters.links)
        if (
            self._copula
            and parameters.node_scores is not None
            and parameters.covariances is not None
        ):
            scores += self._copula.score(parameters.node_scores, parameters.covariances)
        posterior, by_row = normalise(scores)
        return posterior, self._weighted(by_row).sum(axis=1) + parameters.penalty

    def _fit_laws(self, counts: Floats, bandwidths: Floats) -> tuple[Floats, Floats]:
        """A few starts at a time where there are many cells, to stay in the processor's cache."""
        parts = row_blocks(len(counts), _PASSES * counts[0].size)
        if len(parts) == 1:
            return self.laws.fit(counts, bandwidths)
        fitted = each(lambda part: self.laws.fit(counts[part], bandwidths[part]), parts)
        tables, penalties = zip(*fitted, strict=True)
        return np.concatenate(tables), np.concatenate(penalties)

    def _weighted(self, by_row: Floats) -> Floats:
        return by_row if self._weights is None else by_row * self._weights

    @property
    def _prior_rows(self) -> float:
        return float(self.variant.preset == "auto" and self.variant.gaps != "ignore")

    def _gap_prior(self, counts: Floats, seen: GapCounts) -> GapCounts:
        # A strong prior on single gaps would blur a tree's edges.
        is_weak = self._tree or not self._prior_rows or not seen.missing.any()
        if is_weak or not isinstance(self.laws, AdaptiveLaws):
            return gaps.pooled_prior(seen, self._prior_rows)
        means = np.zeros_like(seen.missing)
        means[..., self.layout.is_continuous] = self.laws.standardised_means(counts)
        return gaps.shared_pattern_prior(seen, means)

    def _with_dependence(
        self, parameters: Parameters, members: Floats, previous: Parameters | None
    ) -> Parameters:
        if self._tree:
            parents, links, penalty = self._tree.fit(members, self._prior_rows)
            penalty = parameters.penalty + penalty
            parameters = replace(parameters, parents=parents, links=links, penalty=penalty)
        if self._copula and isinstance(self.laws, AdaptiveLaws):
            scores = normal_scores_of(
                self.laws.node_masses(parameters.counts, parameters.bandwidths)
            )
            covariances = self._copula.fit(
                members, scores, previous.covariances if previous else None
            )
            parameters = replace(parameters, node_scores=scores, covariances=covariances)
        return parameters


def normalise(scores: Floats) -> tuple[Floats, Floats]:
    """Log-scores (..., clusters, rows), overwritten by probabilities; and the log of their sum."""
    blocks = row_blocks(scores.shape[-1], _PASSES * scores[..., 0].size)
    logs = each(lambda rows: _normalise_block(scores[..., rows]), blocks)
    return scores, np.concatenate(logs, axis=-1)


def _normalise_block(scores: Floats) -> Floats:
    top = scores.max(axis=-2, keepdims=True)
    scores -= top
    # Denormal numbers slow every later product several-fold.
    np.exp(np.maximum(scores, -300, out=scores), out=scores)
    totals = scores.sum(axis=-2, keepdims=True)
    scores /= totals
    return (top + np.log(totals))[..., 0, :]
