"""`MNARMixture`, the scikit-learn face of the model."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from mnar_core.arguments import Seed, whole_seed
from mnar_core.arrays import Floats, Ints
from mnar_core.errors import InputError
from mnar_core.limits import MOST_STARTS
from mnar_core.model import model_options
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.course_rows import ordered_measures
from mnar_core.model.family_choice import Choice
from mnar_core.model.fit_notes import (
    absent_gates_note,
    outcome_notes,
    plan_notes,
    stopping_notes,
    weight_notes,
)
from mnar_core.model.fit_plan import Bandwidth
from mnar_core.model.fitting import Engine, Fit
from mnar_core.model.gap_models import IndependentGaps
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.gap_rules.rule_discovery import find_rules
from mnar_core.model.gap_rules.rules import Rule, check_rules, rules_from_plain
from mnar_core.model.idle_columns import with_idle_columns
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.mixture import Mixture
from mnar_core.model.variable_encoding import (
    Declared,
    as_frame,
    describe_variables,
    encode_columns,
    listed_columns,
    named_as,
)
from mnar_core.model.weighted_rows import TYPICAL_ROWS, Rows, row_weights
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.visit_names import find_visits
from mnar_core.tables.visits import Visits
from mnar_core.threads import one_blas_thread
from mnar_core.wording import counted, named, quoted


@dataclass(frozen=True)
class EncodedTable:
    """A table as an estimator would fit it."""

    frame: pd.DataFrame
    weights: Floats | None
    counted: pd.DataFrame  # the rows whose weight is above zero
    variables: Sequence[Variable]
    design: GapDesign
    rows: Rows  # the counted ones

    @classmethod
    def of(
        cls,
        model: "MNARMixture",
        frame: pd.DataFrame,
        sample_weight: Any,
        idle: Sequence[Hashable] | None = None,
    ) -> "EncodedTable":
        """The `idle` columns are found, unless they are given."""
        weights = own = row_weights(sample_weight, frame, model.weight_kind)
        counted = frame
        if weights is not None and not weights.all():
            counted, own = frame[weights > 0], weights[weights > 0]
        model._check_settings(len(counted))
        variables = variables_for(model, counted)
        design = design_for(model, counted, variables, own)
        asked = model_options.VALUE_MODELS.get(model.values)
        if asked and asked.follows_visits and not ordered_measures(variables, design):
            raise InputError(
                f"The model {quoted(asked.label)} needs a number or a rating that was taken at two "
                "or more visits, and none is known. Say which columns are visits, or choose "
                "another model of the values."
            )
        rows = encoded_rows(counted, variables, design, own)
        if idle is not None:
            design = replace(design, idle=tuple(name for name in idle if name in design.names))
        elif not model_options.PRESETS[model.preset].is_plain:
            heeds_gaps = model_options.GAP_MODELS[model.gaps].is_informative
            design = with_idle_columns(variables, design, rows.sample(TYPICAL_ROWS), heeds_gaps)
        rows = replace(rows, idle=design.positions(design.idle)) if design.idle else rows
        return cls(frame, weights, counted, variables, design, rows)

    def engine(self, model: "MNARMixture", seed: int) -> Engine:
        return engine_for(model, self.variables, self.design, self.rows, seed)

    def fitted(self, model: "MNARMixture", fit: Fit, seed: int) -> "MNARMixture":
        """Give an estimator the attributes of a fit to this table."""
        set_fitted_attributes(model, fit.mixture, fit.choice, list(self.frame.columns))
        model.labels_, run = fit.labels, fit.run
        if self.counted is not self.frame:
            every_row = encoded_rows(self.frame, self.variables, self.design)
            model.labels_ = fit.mixture.assign(every_row)[0].argmax(axis=1)
        model.seed_, model.sample_weight_ = seed, self.weights
        model.log_likelihood_, model.objective_ = fit.log_likelihood, run.objective
        model.log_likelihood_trace_ = np.array(run.trace)
        model.n_iter_, model.converged_ = len(run.trace), run.converged
        model.n_starts_, model.n_agreeing_starts_ = len(fit.agrees), int(fit.agrees.sum())
        overconfidence = fit.mixture.temperature if fit.overcount > 1 else 1.0
        model.notes_ = [
            *weight_notes(None if model.weight_kind else self.weights),
            *plan_notes(fit.problem.plan),
            *outcome_notes(model.labels_, model.n_components, overconfidence),
            *stopping_notes(run.converged, run.is_stopped_early),
        ]
        return model


class MNARMixture(ClusterMixin, BaseEstimator):
    """Cluster the rows of a table by their values and by their gaps.

    NaN is a gap. Numbers are continuous. An ordered category is ordinal, and so is text that
    forms a known scale, such as "Never" to "Always"; other columns are categorical. Time and
    memory are linear in rows. With thousands of columns, time grows faster than their number.

    Parameters
    ----------
    n_components : the number of clusters, K.
    preset : "auto" resists outliers and adapts its bandwidths to each cluster. "paper" is the
        method of Du Roy de Chaumaray and Marbac, exactly. "classical" is the latent class or
        latent profile model, by plain maximum likelihood: gaps are ignorable, and numbers are
        normal, with each cluster's own variance. It has no bandwidths.
    gaps : "auto" finds gaps by design, as `explain_gaps` does: it counts a block's absence once,
        and takes a gap behind a closed gate as no evidence. Under the paper's preset it looks for
        none. Or, within a cluster, all gaps are "independent", or follow a dependence "tree"; or
        "ignore" them, so that all clusters share τ.
    gap_rules : a list of rules to use in place of those that "auto" would find, written as in
        `gap_rules_`: {"columns": ["a", "b"]} is a block, and {"columns": ["a"], "asked": {"age":
        {"min": 18}, "smokes": ["yes"]}} has a gate.
    ignore_gaps : names or positions of columns whose gaps are to say nothing about the cluster.
    carried : names or positions of columns that are not clustered on, but may be gates.
    values : within a cluster, values are "independent", or correlated through a Gaussian
        "copula" of low rank; or each variable has one shape, "shifted" and scaled for each
        cluster; or they are normal, with one "shared" covariance. "auto" keeps the better
        clustering of the first two, is "shifted" for a lone continuous column, and under the
        paper's preset is "independent". With visits it is "courses": each cluster has a mean
        course, and each person a level and a trend of their own. "change" is the same without the
        levels.
    visits : which columns are one measure at several times, as in {"measures": {"pain": ["a", "b",
        "c"]}, "times": [0, 2, 6], "unit": "week"}. "auto" goes by names such as "pain_week2",
        unless `values` names a model without courses. None takes no column so. With visits,
        gaps="auto" counts leaving the study once.
    bandwidth : a multiplier of the preset's bandwidths, or a mapping from column to a
        bandwidth in that column's units. The key None holds a multiplier for the other columns.
    categorical : names or positions of numeric columns to treat as categorical.
    kinds : a mapping from column to "continuous", "categorical", "ordinal" or "count". The
        paper's preset takes the last two as categorical, or continuous above ten values.
    levels : a mapping from column to all its answers, from low to high, which makes it ordinal
        unless it is declared categorical. A list among the answers merges them.
    weight_kind : what the weights in `fit` are. A "frequency" counts repeated rows. A "sampling"
        weight is a survey's, of which only the ratios matter. By default whole weights are taken
        as frequencies, and others as sampling weights, and `notes_` says which.
    n_init : the number of starts, up to 10,000.
    tol : stop when the log-likelihood gains less than this for each row. By default 1e-8, or less
        for the paper's and the classical model; 1e-6 past 4,000 rows; and from 5e-4 for a copula.
    max_iter : the most iterations of one start.
    random_state : a seed or generator.

    Attributes
    ----------
    labels_ : (rows,) from 0 to K - 1; cluster 0 is the heaviest.
    weights_ : (K,) the clusters' weights, π.
    values_ : the model of values that was fitted. As `values`, it repeats this fit.
    values_reason_ : why "auto" chose it, in a sentence or two; empty if there was no choice.
    gap_rules_ : the blocks and gates that were allowed for. As `gap_rules`, it repeats this fit.
    visits_ : the visits that were followed, or None. As `visits`, it repeats this fit.
    tau_ : DataFrame, clusters by columns: the chance that a value is observed, where it is asked.
    bandwidths_ : DataFrame, clusters by continuous columns, in the columns' own units.
    levels_ : each categorical or ordinal column's levels in order, as text.
    columns_used_ : the columns that helped to place rows. Under "auto", one that is related to no
        other tells nothing, and has the same distribution in every cluster.
    kinds_ : each column's kind, as it was fitted.
    log_likelihood_ : with each density smoothed as the model smooths it. The classical model's
        is that of the recorded values alone, as in other programs.
    objective_, log_likelihood_trace_ : what was maximised, and its ascent. It adds the priors,
        and counts near-duplicate columns for less. Under the paper's model it is the same.
    n_iter_, converged_, n_starts_, n_agreeing_starts_ : how the search went.
    seed_ : as `random_state`, it repeats this fit, or the `select_k` that made it.
    sample_weight_ : (rows,) the weights as they were used, or None.
    notes_ : what a user should know about this fit, in sentences.
    """

    mixture_: Mixture
    labels_: Ints
    choice_: Choice
    inputs_: list[Hashable]
    # A table that was read from a file may have counted its durations in other units than seconds.
    duration_units_: dict[str, str]
    feature_names_in_: np.ndarray
    sample_weight_: Floats | None
    # It reads a DataFrame's cells, such as "n/a" and -999, as those of the fitted table were read.
    reader_: Callable[[pd.DataFrame], pd.DataFrame] | None

    def __init__(
        self,
        n_components: int = 2,
        *,
        preset: str = "auto",
        gaps: str = "auto",
        gap_rules: Sequence[Mapping[str, Any]] | None = None,
        ignore_gaps: Iterable[Hashable] | None = None,
        carried: Iterable[Hashable] | None = None,
        values: str = "auto",
        visits: str | Mapping[str, Any] | None = "auto",
        bandwidth: Bandwidth = None,
        categorical: Iterable[Hashable] | None = None,
        kinds: Mapping[Any, str] | None = None,
        levels: Mapping[Any, Sequence[Any]] | None = None,
        weight_kind: str | None = None,
        n_init: int = 20,
        tol: float | None = None,
        max_iter: int = 1000,
        random_state: Seed = None,
    ) -> None:
        self.n_components = n_components
        self.preset = preset
        self.gaps = gaps
        self.gap_rules = gap_rules
        self.ignore_gaps = ignore_gaps
        self.carried = carried
        self.values = values
        self.visits = visits
        self.bandwidth = bandwidth
        self.categorical = categorical
        self.kinds = kinds
        self.levels = levels
        self.weight_kind = weight_kind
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

        `sample_weight` is of the `weight_kind`.
        `progress` is called with the share done. If it returns False, `Cancelled` is raised
        and the estimator is left as it was.
        """
        table, report = EncodedTable.of(self, as_frame(X), sample_weight), Progress(progress)
        seed = whole_seed(self.random_state)
        report(0.0)
        with one_blas_thread:
            fit = table.engine(self, seed).fit(self.n_components, report)
        report(1.0)
        table.fitted(self, fit, seed)
        return self

    def predict(self, X: Any) -> Ints:
        """Each row's most probable cluster, from 0."""
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: Any) -> Floats:
        """(rows, clusters). Columns are matched by name, and others are ignored. It warns if most
        of a column is unlike anything that was fitted. Leave out the columns of visits that are
        still to come, since a gap there would say that the person has left."""
        rows = encode_for(self, X := as_read(self, X))
        if isinstance(X, pd.DataFrame) and (note := absent_gates_note(self.mixture_.layout, X)):
            warnings.warn(note, stacklevel=2)
        if strange := _mostly_unseen(self.mixture_, rows.columns):
            warnings.warn(
                f"Most values of {named(strange)} lie outside the range or the levels that the "
                "model was fitted on. Check their units and spelling.",
                stacklevel=2,
            )
        return self.mixture_.assign(rows)[0]

    def score_samples(self, X: Any) -> Floats:
        """Each row's part of the objective: its smoothed log-likelihood, in which near-duplicate
        columns count for less."""
        rows = encode_for(self, as_read(self, X))
        return self.mixture_.assign(rows)[1]

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean of `score_samples`. On held-out rows it compares numbers of clusters. It does
        not compare `values` or presets, nor bandwidths where values are rounded or tied."""
        weights = row_weights(sample_weight, as_frame(X), self.weight_kind)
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
        return self.mixture_.density(index, encoded)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def _check_settings(self, n_rows: int) -> None:
        model_options.check_options(preset=self.preset, gaps=self.gaps, values=self.values)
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
        if self.n_init > MOST_STARTS:
            raise InputError(
                f"The number of starts (n_init) is {self.n_init:,}. Choose at most {MOST_STARTS:,}."
            )
        if self.n_components > n_rows:
            raise InputError(
                f"{counted(n_rows, 'row')} cannot form {self.n_components:,} clusters. "
                "Choose fewer clusters."
            )
        if self.tol is not None and not (isinstance(self.tol, Real) and self.tol >= 0):
            raise InputError(f"The tolerance (tol) is {self.tol!r}. Choose zero or more.")


def _mostly_unseen(mixture: Mixture, columns: Sequence[Floats]) -> list[Hashable]:
    layout = mixture.layout
    return [
        variable.name
        for variable, axis, values in zip(layout.variables, layout.axes, columns, strict=True)
        if axis.is_unseen(values).sum() > max(4, np.count_nonzero(~np.isnan(values)) / 2)
    ]


def engine_for(
    model: MNARMixture, variables: Sequence[Variable], design: GapDesign, rows: Rows, seed: int
) -> Engine:
    """The families that this estimator's settings allow, on these rows."""
    preset, gaps = model_options.PRESETS[model.preset], model_options.GAP_MODELS[model.gaps]
    if gaps.follows_rules and not (design.rules or design.counts_leaving):
        gaps = IndependentGaps
    used = [variables[j] for j in design.used]
    has_courses = bool(ordered_measures(variables, design))
    first, *others = model_options.value_models(model.preset, model.values, used, has_courses)
    others = [values for values in others if values.joined(CellLayout(variables, (), design))]
    families = [preset.family(gaps, values, used) for values in (first, *others)]
    limits = model.n_init, model.tol, model.max_iter
    return Engine(families, variables, design, rows, model.bandwidth, *limits, seed)


def variables_for(model: MNARMixture, frame: pd.DataFrame) -> list[Variable]:
    """A table's columns as this estimator would fit them."""
    model_options.check_options(preset=model.preset)
    declared = Declared(model.categorical, model.kinds, model.levels, model.carried)
    is_plain = model_options.PRESETS[model.preset].is_plain
    return describe_variables(frame, declared, is_plain, visits_for(model, frame))


def visits_for(model: MNARMixture, frame: pd.DataFrame) -> Visits | None:
    """Those that this estimator would follow among a table's variables."""
    if model.visits is None:
        return None
    frame = frame.drop(columns=listed_columns(frame, model.carried, "listed as carried"))
    if not (isinstance(model.visits, str) and model.visits == "auto"):
        visits = Visits.from_plain(model.visits)
        if absent := [name for name in visits.columns if name not in frame.columns]:
            raise InputError(f"The visits name {named(absent)}, which is not clustered on.")
        return visits
    asked = model_options.VALUE_MODELS.get(model.values)
    if asked and not asked.follows_visits:
        return None
    found = find_visits(frame)
    return found.visits if found and (found.is_sure or asked) else None


def design_for(
    model: MNARMixture, frame: pd.DataFrame, variables: Sequence[Variable], weights: Floats | None
) -> GapDesign:
    """The rules that this estimator would allow for on a table, and the gaps it would ignore."""
    model_options.check_options(preset=model.preset, gaps=model.gaps)
    names, rules = [variable.name for variable in variables], tuple[Rule, ...]()
    ignored = listed_columns(frame, model.ignore_gaps, "listed in ignore_gaps")
    visits, finds_rules = (
        visits_for(model, frame),
        model_options.finds_rules(model.preset, model.gaps),
    )
    if model.gap_rules is not None:
        rules = rules_from_plain(model.gap_rules)
        if rules and not model_options.GAP_MODELS[model.gaps].follows_rules:
            raise InputError(f"Rules of gaps need gaps='auto', but gaps is {model.gaps!r}.")
        if rules and model_options.PRESETS[model.preset].is_classical:
            raise InputError("The classical model ignores the gaps, so it takes no rules of gaps.")
        check_rules(rules, frame, set(names))
    elif finds_rules:
        rules = find_rules(frame, set(names), weights, visits)
    return GapDesign.of(frame[names], rules, set(ignored), visits, finds_rules)


def settled_design(model: MNARMixture, design: GapDesign) -> dict[str, Any]:
    """The estimator's parameters that give this design, on its variables and their gates."""
    needs_rules = design.rules or model_options.finds_rules(model.preset, model.gaps)
    return {
        "gap_rules": [rule.plain for rule in design.rules] if needs_rules else None,
        "ignore_gaps": list(design.ignored) or None,
        "carried": design.carried or None,
        "visits": design.visits and design.visits.plain,
    }


def set_fitted_attributes(
    model: MNARMixture, mixture: Mixture, choice: Choice, inputs: list[Hashable]
) -> None:
    """Give an estimator its parameters, freshly fitted or read from a file. `inputs` are the
    columns that it is given, which include any that are carried along."""
    variables = mixture.layout.variables
    names = [variable.name for variable in variables]
    model.mixture_, model.choice_ = mixture, choice
    model.values_, model.values_reason_ = mixture.values.name, choice.reason
    model.weights_, model.duration_units_, model.reader_ = mixture.weights, {}, None
    model.gap_rules_ = [rule.plain for rule in mixture.layout.design.rules]
    model.visits_ = (visits := mixture.layout.design.visits) and visits.plain
    model.tau_ = pd.DataFrame(mixture.tau, columns=names)
    smoothed = [variable.name for variable in variables if variable.is_continuous]
    model.bandwidths_ = pd.DataFrame(mixture.bandwidths, columns=smoothed)
    if mixture.layout.normal_axes:
        model.bandwidths_ = model.bandwidths_.iloc[:, :0]
    model.levels_ = {v.name: list(v.levels) for v in variables if isinstance(v, Categorical)}
    model.columns_used_ = [names[j] for j in mixture.layout.used]
    model.kinds_ = {variable.name: variable.kind for variable in variables}
    model.inputs_, model.n_features_in_ = inputs, len(inputs)
    if hasattr(model, "feature_names_in_"):
        del model.feature_names_in_
    if all(isinstance(name, str) for name in inputs):
        model.feature_names_in_ = np.array(inputs, dtype=object)


def as_read(model: MNARMixture, table: Any) -> Any:
    check_is_fitted(model)
    reader = model.reader_
    return reader(table) if reader and isinstance(table, pd.DataFrame) else table


def encode_for(model: MNARMixture, table: Any) -> Rows:
    """A table's columns as a fitted model sees them: by name, or by position for an array."""
    check_is_fitted(model)
    frame = named_as(as_frame(table, model.duration_units_), model.inputs_)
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
        frame = frame.set_axis(model.inputs_, axis=1)
    layout = model.mixture_.layout
    if not (to_come := columns_to_come(layout.design, frame)):
        return encoded_rows(frame, layout.variables, layout.design)
    frame = frame.reindex(columns=[*frame.columns, *to_come])
    return layout.design.while_ongoing(encoded_rows(frame, layout.variables, layout.design))


def columns_to_come(design: GapDesign, frame: pd.DataFrame) -> list[Hashable]:
    """Those of the last visits, if the table has none of them but has an earlier visit."""
    by_visit = (
        list(map(design.visits.columns_at, range(len(design.visits.names))))
        if design.visits
        else []
    )
    held = [at for at, names in enumerate(by_visit) if any(name in frame for name in names)]
    return [name for names in by_visit[held[-1] + 1 :] for name in names] if held else []


def encoded_rows(
    frame: pd.DataFrame,
    variables: Sequence[Variable],
    design: GapDesign,
    weights: Floats | None = None,
) -> Rows:
    columns = encode_columns(frame, variables)
    return Rows(
        columns, weights, design.events_in(frame, columns), idle=design.positions(design.idle)
    )
