"""`MNARMixture`, the scikit-learn face of the model."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mnar_core.arrays import Floats, Ints
from mnar_core.errors import InputError
from mnar_core.model.choice import Choice
from mnar_core.model.encoding import Declared, as_frame, describe_variables, encode_columns
from mnar_core.model.fit_notes import outcome_notes, plan_notes
from mnar_core.model.fitting_task import Task, fit_mixture
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.mixture import Mixture
from mnar_core.model.options import GAP_MODELS, PRESETS, check_options, value_model
from mnar_core.model.plan import Bandwidth
from mnar_core.model.weighted_rows import Rows, row_weights
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.seeds import Seed, generator, whole_seed
from mnar_core.threads import one_blas_thread
from mnar_core.wording import counted, named, quoted


class MNARMixture(ClusterMixin, BaseEstimator):
    """Cluster the rows of a table by their values and by their gaps.

    NaN is a gap. Numbers are continuous. An ordered category is ordinal, and so is text that
    forms a known scale, such as "Never" to "Always"; other columns are categorical. Time and
    memory are linear in rows and in columns.

    Parameters
    ----------
    n_components : the number of clusters, K.
    preset : "auto" resists outliers and adapts its bandwidths to each cluster. "paper" is the
        method of Du Roy de Chaumaray and Marbac, exactly.
    gaps : within a cluster, gaps are "independent", or follow a dependence "tree"; or "ignore"
        them, so that all clusters share τ.
    values : within a cluster, values are "independent", or correlated through a Gaussian
        "copula" of low rank; or each variable has one shape, "shifted" and scaled for each
        cluster. "auto" keeps the better clustering of the first two, and under the paper's preset
        is "independent".
    bandwidth : a multiplier of the preset's bandwidths, or a mapping from column to a
        bandwidth in that column's units. The key None holds a multiplier for the other columns.
    categorical : names or positions of numeric columns to treat as categorical.
    kinds : a mapping from column to "continuous", "categorical", "ordinal" or "count". The
        paper's preset takes the last two as categorical, or continuous above ten values.
    levels : a mapping from column to all its answers, from low to high, which makes it ordinal
        unless it is declared categorical. A list among the answers merges them.
    n_init : the number of starts. From ten up, two more rounds follow if they disagree.
    tol : stop when the log-likelihood gains less than this for each row. By default 1e-8; 1e-6
        past 4,000 rows, where sampling error is far larger; and 3e-4 for a copula.
    max_iter : the most iterations of one start.
    random_state : a seed or generator.

    Attributes
    ----------
    labels_ : (rows,) from 0 to K - 1; cluster 0 is the heaviest.
    weights_ : (K,) the clusters' weights, π.
    values_ : the model of values that was fitted. As `values`, it repeats this fit.
    values_reason_ : why "auto" chose it, in a sentence or two; empty if there was no choice.
    tau_ : DataFrame, clusters by columns: the chance that a value is observed.
    bandwidths_ : DataFrame, clusters by continuous columns, in the columns' own units.
    levels_ : each categorical or ordinal column's levels in order, as text.
    kinds_ : each column's kind, as it was fitted.
    log_likelihood_, log_likelihood_trace_ : the smoothed log-likelihood, less any penalty of
        the variant, and its ascent.
    n_iter_, converged_, n_starts_, n_agreeing_starts_ : how the search went.
    seed_ : as `random_state`, it repeats this fit.
    sample_weight_ : (rows,) the weights as they were used, or None.
    notes_ : what a user should know about this fit, in sentences.
    """

    mixture_: Mixture
    choice_: Choice
    feature_names_in_: np.ndarray
    sample_weight_: Floats | None

    def __init__(
        self,
        n_components: int = 2,
        *,
        preset: str = "auto",
        gaps: str = "independent",
        values: str = "auto",
        bandwidth: Bandwidth = None,
        categorical: Iterable[Hashable] | None = None,
        kinds: Mapping[Any, str] | None = None,
        levels: Mapping[Any, Sequence[Any]] | None = None,
        n_init: int = 20,
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = None,
    ) -> None:
        self.n_components = n_components
        self.preset = preset
        self.gaps = gaps
        self.values = values
        self.bandwidth = bandwidth
        self.categorical = categorical
        self.kinds = kinds
        self.levels = levels
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        progress: ProgressCallback | None = None,
    ) -> Self:
        """Fit to a DataFrame or array in which NaN is a gap. `y` is ignored.

        Whole weights count repeated rows; other weights are relative, as in a survey.
        `progress` is called with the share done. If it returns False, `Cancelled` is raised
        and the estimator is left as it was.
        """
        frame, report = as_frame(X), Progress(progress)
        weights = all_weights = row_weights(sample_weight, frame)
        counted_frame = frame
        if weights is not None and not weights.all():
            counted_frame, weights = frame[weights > 0], weights[weights > 0]
        self._check_settings(len(counted_frame))
        seed = whole_seed(self.random_state)
        report(0.0)
        variables = variables_for(self, counted_frame)
        rows = Rows(encode_columns(counted_frame, variables), weights)
        with one_blas_thread:
            fit = fit_mixture(self._task(seed), variables, rows, report)
        report(1.0)

        adopt(self, fit.mixture, fit.choice)
        self.labels_ = fit.labels
        if counted_frame is not frame:
            self.labels_ = self.mixture_.assign(encode_columns(frame, variables))[0].argmax(axis=1)
        self.seed_, self.sample_weight_ = seed, all_weights
        self.log_likelihood_, self.log_likelihood_trace_ = fit.trace[-1], np.array(fit.trace)
        self.n_iter_, self.converged_ = len(fit.trace), fit.converged
        self.n_starts_, self.n_agreeing_starts_ = fit.n_starts, fit.n_agreeing
        self.notes_ = plan_notes(fit.plan) + outcome_notes(
            self.labels_, self.n_components, fit.converged, fit.overcount
        )
        return self

    def predict(self, X: Any) -> Ints:
        """Each row's most probable cluster, from 0."""
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: Any) -> Floats:
        """(rows, clusters). Columns are matched by name, and others are ignored. It warns if most
        of a column is unlike anything that was fitted."""
        columns = encode_for(self, X)
        if strange := _mostly_unseen(self.mixture_, columns):
            warnings.warn(
                f"Most values of {named(strange)} lie outside the range or the levels that the "
                "model was fitted on. Check their units and spelling.",
                stacklevel=2,
            )
        return self.mixture_.assign(columns)[0]

    def score_samples(self, X: Any) -> Floats:
        """Each row's smoothed log-likelihood."""
        columns = encode_for(self, X)
        return self.mixture_.assign(columns)[1]

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean of `score_samples`. On held-out rows it compares numbers of clusters. It does
        not compare `values` or presets, nor bandwidths where values are rounded or tied."""
        weights = row_weights(sample_weight, as_frame(X))
        return float(np.average(self.score_samples(X), weights=weights))

    def density(self, column: Hashable, values: Any) -> Floats:
        """(values, clusters): each cluster's density, or level probability, among the
        observed values of `column`."""
        check_is_fitted(self)
        variables = self.mixture_.layout.variables
        names = [variable.name for variable in variables]
        if column not in names:
            raise InputError(f"{quoted(column)} is not one of the fitted columns.")
        index = names.index(column)
        encoded = variables[index].encode(pd.Series(values))
        if np.isnan(encoded).any():
            raise InputError("A gap has no density. Pass observed values only.")
        return self.mixture_.law(index, encoded)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def _task(self, seed: int) -> Task:
        return Task(
            PRESETS[self.preset],
            GAP_MODELS[self.gaps],
            value_model(self.preset, self.values),
            self.bandwidth,
            self.n_components,
            self.n_init,
            self.tol,
            self.max_iter,
            generator(seed),
        )

    def _check_settings(self, n_rows: int) -> None:
        check_options(preset=self.preset, gaps=self.gaps, values=self.values)
        for value, subject in [
            (self.n_components, "The number of clusters (n_components)"),
            (self.n_init, "The number of starts (n_init)"),
            (self.max_iter, "The limit on iterations (max_iter)"),
        ]:
            if not isinstance(value, Integral) or value < 1:
                advice = " select_k suggests one." * (value is self.n_components)
                raise InputError(
                    f"{subject} is {value!r}. Choose a whole number from 1 up.{advice}"
                )
        if self.n_components > n_rows:
            raise InputError(
                f"{counted(n_rows, 'row')} cannot form {self.n_components:,} clusters. "
                "Choose fewer clusters."
            )
        if self.tol is not None and not (isinstance(self.tol, Real) and self.tol >= 0):
            raise InputError(f"The tolerance (tol) is {self.tol!r}. Choose zero or more.")


def _mostly_unseen(mixture: Mixture, columns: list[Floats]) -> list[Hashable]:
    layout = mixture.layout
    return [
        variable.name
        for variable, axis, values in zip(layout.variables, layout.axes, columns, strict=True)
        if axis.is_unseen(values).sum() > max(4, np.count_nonzero(~np.isnan(values)) / 2)
    ]


def variables_for(model: MNARMixture, frame: pd.DataFrame) -> list[Variable]:
    """A table's columns as this estimator would fit them."""
    check_options(preset=model.preset)
    declared = Declared(model.categorical, model.kinds, model.levels)
    return describe_variables(frame, declared, PRESETS[model.preset].is_paper)


def adopt(model: MNARMixture, mixture: Mixture, choice: Choice) -> None:
    """Give an estimator its parameters, freshly fitted or read from a file."""
    variables = mixture.layout.variables
    names = [variable.name for variable in variables]
    model.mixture_, model.choice_ = mixture, choice
    model.values_, model.values_reason_ = mixture.values.name, choice.reason
    model.weights_ = mixture.weights
    model.tau_ = pd.DataFrame(mixture.tau, columns=names)
    smoothed = [variable.name for variable in variables if variable.is_continuous]
    model.bandwidths_ = pd.DataFrame(mixture.bandwidths, columns=smoothed)
    model.levels_ = {v.name: list(v.levels) for v in variables if isinstance(v, Categorical)}
    model.kinds_ = {variable.name: variable.kind for variable in variables}
    model.n_features_in_ = len(names)
    if hasattr(model, "feature_names_in_"):
        del model.feature_names_in_
    if all(isinstance(name, str) for name in names):
        model.feature_names_in_ = np.array(names, dtype=object)


def encode_for(model: MNARMixture, table: Any) -> list[Floats]:
    """A table's columns as a fitted model sees them: by name, or by position for an array."""
    check_is_fitted(model)
    frame = as_frame(table)
    if not isinstance(table, pd.DataFrame):
        if frame.shape[1] != model.n_features_in_:
            raise InputError(
                f"X has {frame.shape[1]} features, but MNARMixture is expecting "
                f"{model.n_features_in_} features as input."
            )
        if hasattr(model, "feature_names_in_"):
            warnings.warn(
                "X does not have valid feature names, but MNARMixture was fitted with feature "
                "names. Its columns are taken in the fitted order.",
                stacklevel=3,
            )
        frame = frame.set_axis(model.tau_.columns, axis=1)
    return encode_columns(frame, model.mixture_.layout.variables)
