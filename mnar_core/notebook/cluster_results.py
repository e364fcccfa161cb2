"""`Clusters`, the public face of an `Analysis`."""

import os
import warnings
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mnar_core.analysis import remedies
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.related import Answer, Refusal, Related, or_raise
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.scoring import Scorer, novelties
from mnar_core.arguments import Seed
from mnar_core.caching import cached_property
from mnar_core.errors import InputError, passing
from mnar_core.export.plain_text import plain_text, sentences
from mnar_core.figures.checks import confusion_matrix
from mnar_core.figures.courses import course_plot
from mnar_core.figures.groups import partings_plot
from mnar_core.figures.outcomes import forest_plot, outcome_plot
from mnar_core.figures.profiles import distribution, profile_plots, tau_heatmap
from mnar_core.figures.rows import continuum_figures
from mnar_core.figures.survival import survival_plot
from mnar_core.findings.checks.all_checks import check_fit
from mnar_core.findings.classical_figures import ClassicalFigures
from mnar_core.findings.comparison import Agreement
from mnar_core.findings.courses import ClusterCourses
from mnar_core.findings.groups.comparison import GroupComparison
from mnar_core.findings.standard_errors import cluster_shares
from mnar_core.findings.survival.comparison import Survival
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.model.estimator import MNARMixture
from mnar_core.notebook.check_results import CheckResults, check_results
from mnar_core.notebook.column_arguments import column_from, columns_from, design_from
from mnar_core.notebook.frame_analysis import analysis_of, as_saved, column_notes, placed
from mnar_core.notebook.result_tables import (
    drop_out_table,
    evidence_for,
    rows_table,
    survival_attrs,
    with_words,
)
from mnar_core.progress import ProgressCallback
from mnar_core.sections import classical, outlines
from mnar_core.sections.blocks import Note, Section
from mnar_core.sections.cards import summary_table
from mnar_core.sections.courses import courses_table
from mnar_core.sections.decisions import decisions
from mnar_core.sections.headline import headline_text
from mnar_core.sections.short_rules import rules_table
from mnar_core.sections.survey_design import design_remarks
from mnar_core.wording import named, quoted, value_text

if TYPE_CHECKING:
    import altair as alt
    import plotly.graph_objects as go

_HINTS = {
    remedies.AcceptCodes: "If so, replace that with NaN, or name it in read_table's missing.",
    remedies.DropCopies: "To leave them out, call drop_duplicates on the table first.",
    remedies.UseWeight: "To weight the rows, name one in analyse's weight.",
}


class Clusters:
    """Describe, draw, check and save the clusters of a fitted model on a table.

    `analyse` returns one, and you can make one for a model of your own.
    Clusters go by name here, "Cluster 1" upwards, as in the app. The estimator counts from 0.

    Parameters
    ----------
    model : MNARMixture
        It must be fitted. Fitting it again does not change this object.
    frame : DataFrame or array of shape (n_rows, n_columns)
        The table that it was fitted on, or new rows. Other columns are carried along.
    labels : name or array of shape (n_rows,), optional
        Known classes to compare with.
    names : list of n_clusters strings, optional
        A name for each cluster, from the heaviest.
    """

    def __init__(
        self,
        model: MNARMixture,
        frame: Any,
        labels: Any = None,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        findings, self._frame = placed(model, frame, labels)
        self._findings = findings if names is None else findings.renamed(names)

    @classmethod
    def _of(cls, analysis: Analysis, index: pd.Index) -> "Clusters":
        """For an analysis that has been run. `index` is the user's, for its rows."""
        clusters, frame, inputs = cls.__new__(cls), analysis.data.frame, analysis.findings.inputs
        analysis.model.reader_ = Scorer.of(analysis).read_frame
        clusters._analysis, clusters._findings = analysis, analysis.findings
        # The model may be given columns that were made from the kinds of gap.
        made = {name: inputs[name].array for name in inputs if name not in frame}
        clusters._frame = frame.assign(**made).set_axis(index)
        return clusters

    @cached_property
    def _analysis(self) -> Analysis:
        """The result, with all that has been asked of it. It is made from its findings on first
        need, since placing rows should not pay for guessing every role."""
        return analysis_of(self._findings, self._frame)

    @property
    def model(self) -> MNARMixture:
        """The fitted estimator, to score new rows. After `analyse` it reads a DataFrame as that
        did. Fitting it again does not change this object."""
        return copy(self._findings.model)

    @property
    def headline(self) -> str:
        """What the table holds, and what the clusters are."""
        return headline_text(self._findings)

    @property
    def structure(self) -> str:
        """Whether the table holds "groups", a "continuum" or "nothing"."""
        return self._findings.structure.kind

    @property
    def separate_sets(self) -> list[list[str]]:
        """Lists of clusters, with a real valley in the density of the rows between any two lists
        and none inside one. The slices of one cloud are one list."""
        names = self._findings.cluster_names
        return [[names[k] for k in one] for one in self._findings.borders.sets]

    @cached_property
    def alternatives(self) -> list["Clusters"]:
        """After `analyse`: up to two other groupings, which are reproducible and really differ."""
        fits = (self._analysis.with_k(other.k).fitted() for other in self._analysis.alternatives)
        return [Clusters._of(fit, self._frame.index) for fit in fits]

    @property
    def notes(self) -> list[str]:
        """What to bear in mind: about the fit and its columns, or about new rows."""
        findings = self._findings
        if not findings.is_fitted_table:
            return list(novelties(findings.model.mixture_, self._frame, findings.rows))
        if self._analysis.selection:
            return sentences(self._unasked, [decisions, *outlines.notes()], _hint)
        return [*column_notes(findings.frame, findings.model), *findings.model.notes_]

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each cluster: its `rows`, `weight` (π), `description` and `suggested_name`."""
        return summary_table(self._findings)

    @property
    def rows(self) -> pd.DataFrame:
        """Of shape (n_rows, n_clusters + 2), on the table's index: `cluster`, `probability_1`… and
        `uncertainty`. A person whose rows became one stands at the index of the first."""
        return rows_table(self._findings, self._frame.index)

    @property
    def profile(self) -> pd.DataFrame:
        """By variable and statistic, a column a cluster. Means and shares are among recorded
        values, and are missing where a cluster has none."""
        return self._findings.profile

    @property
    def courses(self) -> pd.DataFrame:
        """With visits: by `measure`, `visit` (at `time`) and `cluster`, the people `seen`, their
        `mean` with the `low` and `high` ends of its 95% interval, their own `change` from the first
        visit, and the cluster's `share_remaining`. A late mean is only of those who remained."""
        _ = self._courses
        return courses_table(self._findings)

    @property
    def drop_out(self) -> pd.DataFrame:
        """With visits: by visit, the people `seen`; those `remaining`, who were seen then or later;
        and those who `left` since the visit before, `missed` it but came back, or are
        `yet_to_enter`. `attrs["summary"]` says whether people drop out, and who."""
        _ = self._courses
        return drop_out_table(self._analysis)

    def plot_courses(self, measure: str | None = None) -> "go.Figure":
        """Each cluster's course of a repeated measure, by default the most telling one."""
        by_name = {course.series.name: course for course in self._courses.courses}
        if measure is not None and measure not in by_name:
            raise InputError(f"There is no measure {quoted(measure)}. Choose {named(by_name, 12)}.")
        course = by_name[measure or next(iter(by_name))]
        return _on_white(course_plot(self._findings, self._courses, course))

    @property
    def _courses(self) -> ClusterCourses:
        if (courses := self._findings.courses) is None:
            raise InputError(
                "This fit follows no visits. Give read_table one_row_per and visit, or give "
                "MNARMixture its visits."
            )
        return courses

    @property
    def rules(self) -> pd.DataFrame:
        """A few short rules that place most rows: each one's `cluster`, the `rule`, the `rows` that
        meet it and their `share_right`. `attrs["agreement"]` is cross-validated, and
        `attrs["summary"]` says it in words. There are no rules if none beats a guess."""
        return rules_table(self._findings)

    @property
    def discriminativeness(self) -> pd.DataFrame:
        """By variable: its `missing_rate`, and the paper's index of its `gap` and of its `value`.
        0 settles the cluster alone; the log of the largest weight tells nothing."""
        return self._findings.discriminativeness.copy()

    @property
    def confusion(self) -> pd.DataFrame:
        """Counts of the labelled rows, of shape (n_classes, n_clusters)."""
        return self._agreement.confusion.copy()

    @property
    def ari(self) -> float:
        """The adjusted Rand index against the labels: 1 is a perfect match, 0 is chance."""
        return self._agreement.ari

    def explain(self, row: Hashable) -> pd.Series:
        """Say what placed one row in its cluster.

        Parameters
        ----------
        row : index label
            It must be that of exactly one row.

        Returns
        -------
        Series of shape (n_facts,)
            What each value and gap adds to the log-odds of the row's cluster against the
            runner-up, the strongest first.
        """
        return evidence_for(row, self._findings, self._frame.index)

    def check(
        self, *, random_state: Seed = None, progress: ProgressCallback | None = None
    ) -> CheckResults:
        """Test the fit's assumptions and its stability, with a few dozen quick refits.

        A report that is saved afterwards includes the results.

        Parameters
        ----------
        random_state : int, Generator or None
            After `analyse`, the checks are already made, and are run again only for a seed.
        progress : callable, optional
            As in `analyse`.

        Returns
        -------
        CheckResults
            The verdicts, with their evidence as tables.
        """
        is_made = self._analysis.selection and random_state is None
        checks = self._analysis.checks if is_made else None
        checks = checks or check_fit(self._findings, random_state, progress=progress)
        self._analysis = self._analysis.with_checks(checks)
        return check_results(checks, self._findings.cluster_names)

    def with_design(self, *, strata: Any = None, sampling_unit: Any = None) -> "Clusters":
        """Allow for a survey's design. Its weights belong to the model's `fit`.

        Parameters
        ----------
        strata, sampling_unit : name or array of shape (n_rows,), optional
            Each row's stratum and primary sampling unit. If the table is a subgroup, pass Series
            of the whole survey.

        Returns
        -------
        Clusters
            The same clusters, with standard errors that allow for the design.
        """
        relations, other = design_from(strata, sampling_unit, self._frame), copy(self)
        other._analysis = replace(self._analysis, relations=relations)
        assert relations.brought_design
        for remark in design_remarks(relations.brought_design):
            warnings.warn(remark, stacklevel=2)
        return other

    def shares(self, by: Any = None) -> pd.DataFrame:
        """Estimate each cluster's share of the rows (π).

        Parameters
        ----------
        by : name or array of shape (n_rows,), optional
            Known groups, as in `compare_groups`, to give the shares in each.

        Returns
        -------
        DataFrame with n_clusters rows, or n_groups × n_clusters
            The `share`, its `se`, and the `low` and `high` ends of a 95% interval. Under a design,
            and without groups, it adds the `design_effect`.
        """
        if by is None:
            return cluster_shares(self._findings, self._analysis.related.design)
        return self._groups(by).sizes

    @property
    def estimates(self) -> pd.DataFrame:
        """Of a classical model: by `variable`, `statistic` and `cluster`, the `estimate` and its
        `se`. `attrs` has `log_likelihood`, `parameters`, `rows`, `aic`, `bic`, `sabic` and `caic`,
        and if all variables are levels, `g_squared`, its `df` and `g_squared_p`."""
        figures = self._classical
        figures.estimates.attrs = figures.fit
        return figures.estimates

    @property
    def bivariate_residuals(self) -> pd.DataFrame:
        """Of a classical model, from the largest: for the variables `first` and `second`, the
        `residual`, which is Pearson's statistic over its `df`, and a rough `p`."""
        return self._classical.residuals

    def outcome(self, values: Any, adjust: Any = None) -> pd.DataFrame:
        """Estimate an outcome in each cluster, corrected for misplaced rows by the BCH method.

        Row weights are honoured, and rows that are left out are counted in a warning.

        Parameters
        ----------
        values : name or array of shape (n_rows,)
            A column that the clusters were not fitted on.
        adjust : list of names or DataFrame of shape (n_rows, n_columns), optional
            Columns to hold equal, such as age and sex.

        Returns
        -------
        DataFrame of shape (n_clusters, 4), or (n_clusters, n_levels)
            Numbers give the `mean`, its `se`, and the `low` and `high` ends of a 95% interval.
            Text, booleans and categories give the share of each level. `attrs` has the `summary`
            in words, and the number of rows `left_out`.
        """
        result = self._outcome(values, adjust)
        return with_words(result.table, result)

    def outcome_tests(self, values: Any, adjust: Any = None) -> pd.DataFrame:
        """Test whether the clusters differ in an outcome. The parameters are those of `outcome`.

        Returns
        -------
        DataFrame of shape (1 + n_pairs, 6)
            Wald's test for all clusters, and then for each pair: the `difference` of two means and
            its `se`, the `statistic`, its `df`, `p`, and Holm's `corrected_p`.
        """
        result = self._outcome(values, adjust)
        return with_words(result.tests, result)

    def predictors(self, frame: Any, *, reference: str | int | None = None) -> pd.DataFrame:
        """Regress the cluster on other columns, by three-step multinomial logistic regression.

        A level is compared with its column's first level that is not rare. Under separation a
        coefficient is NaN, and a warning says why. Weights and `attrs` are as in `outcome`.

        Parameters
        ----------
        frame : list of names or DataFrame of shape (n_rows, n_columns)
            The predictors, which the clusters were not fitted on.
        reference : str or int, optional
            A cluster's name, or its number from 1. By default it is the first.

        Returns
        -------
        DataFrame of shape ((n_clusters - 1) × n_terms, 8)
            For each other `cluster` and each `term`: the log-odds `coefficient`, its `se` and `p`,
            and the `odds_ratio` with the `low` and `high` ends of a 95% interval.
        """
        result = self._predictors(frame, reference)
        return with_words(result.table, result)

    def survival(
        self,
        time: Any,
        event: Any,
        adjust: Any = None,
        *,
        event_value: Any = None,
        censored_values: Any = (),
        reference: str | int | None = None,
    ) -> pd.DataFrame:
        """Fit Cox's regression of a time to an event on the clusters, allowing for misplaced rows.

        Parameters
        ----------
        time, event : name or array of shape (n_rows,)
            Each row's time, and its status at that time.
        adjust : list of names or DataFrame of shape (n_rows, n_columns), optional
            Columns to hold equal.
        event_value, censored_values : optional
            The status that is the event, and those that mean no event. They are guessed unless
            they are given. Any other status is a competing event.
        reference : str or int, optional
            As in `predictors`.

        Returns
        -------
        DataFrame of shape (n_clusters - 1, 7)
            For each other `cluster`: the `log_hazard_ratio`, its `se` and `p`, and the
            `hazard_ratio` with the `low` and `high` ends of a 95% interval. `attrs` has the
            `summary` in words, the `reference`, the `event_value`, the `tests` by name, and
            `by_cluster`, with medians and restricted means.
        """
        options = self._adjusters(adjust) | self._reference(reference)
        result = self._survival(time, event, event_value, censored_values, **options)
        return with_words(result.table, result, **survival_attrs(result))

    def survival_curves(
        self, time: Any, event: Any, *, event_value: Any = None, censored_values: Any = ()
    ) -> pd.DataFrame:
        """Estimate each cluster's survival curve. The parameters are those of `survival`.

        Returns
        -------
        DataFrame with a row for each `cluster` and `time`
            The `survival`, the `low` and `high` ends of a 95% interval, and the rows `at_risk`.
            Where events compete, `survival` takes the others as censored, and the cumulative
            `incidence`, with `incidence_low` and `incidence_high`, allows for them. A curve ends
            where too few rows are left to correct it.
        """
        result = self._survival(time, event, event_value, censored_values)
        return with_words(result.curve_table, result)

    def compare_groups(
        self, values: Any, *, progress: ProgressCallback | None = None
    ) -> pd.DataFrame:
        """Test whether known groups have the same clusters, and in the same proportions.

        Parameters
        ----------
        values : name or array of shape (n_rows,)
            Each row's group.
        progress : callable, optional
            As in `analyse`.

        Returns
        -------
        DataFrame with 3 rows
            One model for all, the same clusters in other proportions, and each group's own
            clusters. Each has its `log_likelihood` and `parameters`, and against the row before,
            its `deviance`, `df` and `p`. That comes from the likelihood ratio for a classical
            model, and otherwise from permutations. `attrs` are as in `outcome`.
        """
        result = self._groups(values, progress)
        return with_words(result.table, result)

    def plot_survival(
        self, time: Any, event: Any, *, event_value: Any = None, censored_values: Any = ()
    ) -> "go.Figure":
        """The curves of `survival_curves` with the numbers at risk, as a Plotly figure."""
        result = self._survival(time, event, event_value, censored_values)
        return _on_white(survival_plot(result, self._findings.palette))

    def plot_groups(self, values: Any) -> "go.Figure":
        """Where the profiles of the groups in `compare_groups` part most, as a Plotly figure."""
        return _on_white(partings_plot(self._groups(values)))

    def plot_outcome(self, values: Any, adjust: Any = None) -> "go.Figure":
        """The result of `outcome` with its intervals, as a Plotly figure."""
        return _on_white(outcome_plot(self._outcome(values, adjust), self._findings.palette))

    def plot_predictors(self, frame: Any, *, reference: str | int | None = None) -> "go.Figure":
        """The odds ratios of `predictors`, as a forest plot in Plotly."""
        return _on_white(forest_plot(self._predictors(frame, reference), self._findings.palette))

    def plot_continuum(self) -> "go.Figure":
        """The rows along the table's continuum, by cluster, as a Plotly figure."""
        if not (figures := continuum_figures(self._findings)):
            raise InputError(f"There is no continuum to draw. {self._findings.structure.sentence}")
        return _on_white(figures[0])

    def plot_profile(self, panel: int = 1) -> "go.Figure":
        """Each cluster's mean of each variable, on one scale and with 95% intervals, as a Plotly
        figure. The most telling come first, and a wide table goes on in further panels."""
        figures = profile_plots(self._findings)
        if not figures:
            raise InputError("With one cluster there are no profiles to compare.")
        if panel not in range(1, len(figures) + 1):
            raise InputError(f"The panel is {panel!r}. Choose from 1 to {len(figures)}.")
        return _on_white(figures[panel - 1])

    def plot_tau(self) -> "go.Figure":
        """Each cluster's chance of having each variable recorded, as a Plotly figure."""
        return _on_white(tau_heatmap(self._findings))

    def plot_values(self, column: Hashable) -> "go.Figure":
        """Each cluster's density of a variable, or its shares of the levels, as a Plotly figure."""
        column = column if column in self._frame else str(column)
        if column not in self._findings.drawable:
            raise InputError(f"{quoted(column)} is not a fitted column with values to draw.")
        return _on_white(distribution(self._findings, column))

    def plot_confusion(self) -> "go.Figure":
        """The clusters against the labels, as a Plotly figure."""
        return _on_white(confusion_matrix(self.confusion, self._agreement.label_name, "Cluster"))

    def plot_map(self) -> "alt.Chart":
        """Up to about 2,000 rows, those with like values and gaps close together, in Altair."""
        # Altair and the writers take a second to import, which most programs should not pay.
        from mnar_core.figures.interactive import row_map

        return row_map(self._findings).properties(width=640)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write a file, with the checks and comparisons that have been asked for.

        Outcomes are adjusted for the columns that were last given. A script holds a copy of the
        table, since it has no file to name.

        Parameters
        ----------
        path : str or Path
            Its ending says what to write: a report (.docx, .html), the labelled rows (.csv, .xlsx,
            .sav, .dta, .parquet), the model for `load_model` and `mnar predict` (.mnarmodel), a
            script (.py), or all for the app (.mnar).
        force : bool
            Whether to replace a file that MNAR Explorer did not write.
        """
        from mnar_core.export.output_formats import OUTPUTS, REPORTS
        from mnar_core.export.safe_writing import check_outputs, write_whole

        path = Path(path)
        check_outputs([path], OUTPUTS, force=force, flag="force=True")
        if path.suffix.lower() in (*REPORTS, ".py", ".mnar") and not self._findings.is_fitted_table:
            raise InputError(
                f"A {path.suffix} file tells of a fit, but the model was not fitted on these rows "
                "here. Save them as .csv or .xlsx, or fit it on them."
            )
        analysis = as_saved(self._analysis, self._frame)
        write_whole(path, lambda: OUTPUTS[path.suffix.lower()].build(analysis, None))

    def __repr__(self) -> str:
        return "\n".join(plain_text(self._unasked, self._outline, _hint))

    def _repr_html_(self) -> str:
        from mnar_core.export.web_report import html_fragment

        return html_fragment(outlines.blocks_of(self._unasked, self._outline))

    @property
    def _unasked(self) -> Analysis:
        """What is said of the clusters does not depend on the questions so far."""
        return replace(self._analysis, relations=Relations())

    @property
    def _outline(self) -> list[Section]:
        """Only `analyse` chooses K, and it has more to tell than a user's own model."""
        if self._analysis.selection:
            return outlines.notebook()
        return [
            *outlines.summary(),
            classical.criteria,
            Section(lambda _: (Note(f"Note: {n}") for n in self.notes)),
        ]

    def _related(self, **question: Any) -> Related:
        """Each question stands alone, under the design. Its arguments are fields of `Relations`."""
        asked = self._analysis.relations.design_alone.asking(**question)
        asked.refuse_restated(self._analysis.data)
        return replace(self._analysis, relations=asked).related

    def _answer(
        self, read: Callable[[Related], Answer | Refusal | None], **question: Any
    ) -> Answer:
        """A question that is answered joins the analysis, and so any file that is saved later."""
        answer = or_raise(read(self._related(**question)))
        relations = self._analysis.relations.asking(**question)
        self._analysis = replace(self._analysis, relations=relations)
        return answer

    def _outcome(self, values: Any, adjust: Any) -> Outcome:
        outcome = self._column(values, "outcome")
        question = self._adjusters(adjust) | {"outcomes": [outcome]}
        return self._answer(lambda related: next(iter(related.outcomes.values())), **question)

    def _survival(
        self, time: Any, event: Any, event_value: Any, censored_values: Any, **options: Any
    ) -> Survival:
        is_one = not pd.api.types.is_list_like(censored_values)
        return self._answer(
            lambda related: related.survival,
            time=self._column(time, "time"),
            event=self._column(event, "event"),
            event_value=None if event_value is None else value_text(event_value),
            censored_values=tuple(
                map(value_text, [censored_values] if is_one else censored_values)
            ),
            **options,
        )

    def _predictors(self, frame: Any, reference: str | int | None) -> Predictors:
        if not (columns := columns_from(frame, self._frame, "predictor")):
            raise InputError("Give at least one predictor.")
        question = {"predictors": columns, "reference": None} | self._reference(reference)
        return self._answer(lambda related: related.predictors, **question)

    def _groups(self, values: Any, progress: ProgressCallback | None = None) -> GroupComparison:
        group = self._column(values, "group")
        return self._answer(lambda related: related.groups(progress), group=group)

    def _adjusters(self, adjust: Any) -> dict[str, Any]:
        columns = [] if adjust is None else columns_from(adjust, self._frame, "covariate")
        return {"adjusters": columns} if columns else {}

    def _reference(self, name: str | int | None) -> dict[str, Any]:
        return {} if name is None else {"reference": self._findings.cluster_named(name)}

    @property
    def _classical(self) -> ClassicalFigures:
        if not self._findings.is_classical:
            raise InputError('Only a classical model has this. Fit one with preset="classical".')
        return or_raise(self._related().classical)

    def _column(self, values: Any, unnamed: str) -> pd.Series:
        """A column of the table that `analyse` was given may have become one for each visit."""
        data, name = self._analysis.data, getattr(values, "name", values)
        if data.decisions.person and isinstance(name, str):
            is_long = not isinstance(values, pd.Series) or len(values) != len(self._frame)
            if is_long and (name is values or data.has_column(name)):
                data.check_single(name)
                return self._frame[name]
        return column_from(values, self._frame, unnamed)

    @property
    def _agreement(self) -> Agreement:
        if (agreement := self._findings.agreement) is None:
            raise InputError("There are no known classes to compare with. Pass them as labels.")
        return agreement


def _on_white(figure: "go.Figure") -> "go.Figure":
    return figure.update_layout(template="plotly_white")


def _hint(remedy: remedies.AnyRemedy) -> str:
    match remedy:
        case remedies.OneRowEach(person):
            return f"For one row each, {passing({'one_row_per': person})}."
        case remedies.LeaveAsIs(doubt):
            return f"To take that back, {passing({'as_is': doubt.value})}."
        case remedies.CompareOn(_, (time, event)):
            return f"To compare the clusters, call survival({time!r}, {event!r})."
        case remedies.CompareOn(outcomes):
            return f"To compare the clusters, call outcome({outcomes[0]!r})."
        case remedies.OtherK():
            return "It is in alternatives."
    return _HINTS.get(type(remedy), "")
