"""`Clusters`, the public face of an `Analysis`, and `analyse`, which makes one in a call."""

import os
import warnings
from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from mnar_core.analysis import remedies
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.decisions import doubts_named
from mnar_core.analysis.follow_up import whole_times
from mnar_core.analysis.prepared_data import PreparedData, decided_for
from mnar_core.analysis.related import with_suspects
from mnar_core.analysis.scoring import Scorer, novelties
from mnar_core.analysis.settings import Settings
from mnar_core.arguments import Seed, whole_seed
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
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.groups.comparison import GroupComparison, compare_groups
from mnar_core.findings.standard_errors import cluster_shares
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.findings.survival.comparison import Survival, survival_of
from mnar_core.findings.three_step.outcome import Outcome, outcome_of
from mnar_core.findings.three_step.predictors import Predictors, predictors_of
from mnar_core.limits import check_unchosen
from mnar_core.model.estimator import MNARMixture, as_read
from mnar_core.model.variable_encoding import named_as
from mnar_core.notebook.check_results import CheckResults, check_results
from mnar_core.notebook.frame_analysis import analysis_of, column_notes
from mnar_core.notebook.outside_columns import (
    AskedRelations,
    design_of,
    outside_column,
    outside_columns,
)
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.sections import classical, groups, outlines, relations, survival, survival_words
from mnar_core.sections.blocks import Block, Note, Section
from mnar_core.sections.cards import summary_table
from mnar_core.sections.courses import courses_table
from mnar_core.sections.decisions import decisions
from mnar_core.sections.drop_out import story_of_visits
from mnar_core.sections.headline import headline_text
from mnar_core.sections.short_rules import rules_table
from mnar_core.sections.survey_design import design_remarks
from mnar_core.sections.three_step_notes import in_words, remarks
from mnar_core.tables.missing_codes import suspect_codes
from mnar_core.tables.reading import File, load_with_catalogue, read_frame, read_source
from mnar_core.tables.repeats import first_rows, with_person_from_index
from mnar_core.tables.table import LongLayout, Table
from mnar_core.wording import named, quoted, value_text

if TYPE_CHECKING:
    import altair as alt
    import plotly.graph_objects as go

_HINTS = {
    remedies.AcceptCodes: "If so, replace that with NaN, or name it in read_table's missing.",
    remedies.DropCopies: "To leave them out, call drop_duplicates on the table first.",
    remedies.UseWeight: "To weight the rows, name one in analyse's weight.",
}


def analyse(
    table: pd.DataFrame | Table | File,
    *,
    columns: Iterable[Hashable] | None = None,
    label: Hashable | None = None,
    weight: Hashable | None = None,
    one_row_per: Hashable | None = None,
    as_is: str | Iterable[str] = (),
    random_state: Seed = 0,
    progress: ProgressCallback | None = None,
) -> "Clusters":
    """Choose the number of clusters, fit and check, as Analyse in the app and `mnar fit` do.

    Each column gets its role as it does there, so identifiers, dates and free text are left out.
    A DataFrame's text is read as a file's is, so "n/a" is a gap. Where the evidence is strong, it
    makes the table one row a person, reads codes such as -999 as gaps and "<0.5" as a low value,
    sets outcomes aside, and uses a survey's weight and design. The result's `notes` say what was
    decided. Where two readings are both likely, it raises `InputError` with the way to say each.

    Parameters
    ----------
    table : a DataFrame, the path of a file, or what `read_table` returned.
    columns : cluster on these alone. The others are carried along, and can serve as outcomes.
    label : the column of known classes to compare with. The fit never sees it.
    weight : the column of row weights.
    one_row_per : the column that says whose each row is, to spread each person's rows into one.
    as_is : what to leave as the table has it: "rows", "codes", "limits", "outcomes", "weight",
        "design" or "all".
    random_state : the same seed gives the same result.
    progress : called with the share of the work done. Returning False raises `Cancelled`.
    """
    if not all(isinstance(name, Hashable) for name in (label, weight, one_row_per)):
        raise InputError("A label or a weight must be the name of a column. Add it first.")
    given = data = PreparedData.from_table(_table_from(table, columns is None))
    if one_row_per is not None:
        data = data.read_with(replace(data.table.options, one_row_per=str(one_row_per)))
    is_one = isinstance(columns, str) or not isinstance(columns, Iterable)
    only = None if columns is None else list(map(str, [columns] if is_one else columns))
    roles = {
        str(n): role for n, role in [(label, Role.LABEL), (weight, Role.WEIGHT)] if n is not None
    }
    data = decided_for(data, doubts_named(as_is), roles, only or ()).with_roles(roles)
    data = data if only is None else data.with_only(only)
    index = table.index if isinstance(table, pd.DataFrame) else given.frame.index
    if (person := data.table.options.one_row_per) != given.table.options.one_row_per:
        index = first_rows(given.table.original[person].set_axis(index))
    settings = Settings(seed=whole_seed(random_state))
    return Clusters._of(run(Analysis(data, settings), progress), index)


def _table_from(given: object, clusters_all: bool) -> Table:
    if isinstance(given, Table):
        return given
    if isinstance(given, pd.DataFrame):
        if clusters_all:
            check_unchosen(given.shape[1])
        return read_frame(with_person_from_index(given))
    if isinstance(given, str | os.PathLike) or hasattr(given, "read"):
        return read_source(load_with_catalogue(cast(File, given)), clusters_all=clusters_all)
    raise InputError(f"Expected a DataFrame or a file's path, not a {type(given).__name__}.")


class Clusters:
    """Describe, draw, check and save the clusters of a fitted model on a table.

    `analyse` returns one, and you can make one for a model of your own.
    Clusters go by name here, "Cluster 1" upwards, as in the app. The estimator counts from 0.

    Parameters
    ----------
    model : a fitted `MNARMixture`. Fitting it again does not change this object.
    frame : the table that it was fitted on, or new rows. Other columns are carried along.
    labels : known classes to compare with: one for each row, or the name of a column.
    names : a name for each cluster, from the heaviest.
    """

    _design: SurveyDesign | None = None

    def __init__(
        self,
        model: MNARMixture,
        frame: Any,
        labels: Any = None,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        if not isinstance(model, MNARMixture):
            raise InputError(
                f"Expected a fitted MNARMixture, not a {type(model).__name__}. Of a Pipeline, pass "
                "pipeline[-1] and pipeline[:-1].transform(frame)."
            )
        frame = as_read(model, frame)
        if isinstance(labels, str):
            if labels not in getattr(frame, "columns", ()):
                raise InputError(f"The table has no column named {quoted(labels)}.")
            labels = frame[labels]
        if isinstance(frame, pd.DataFrame):
            frame = named_as(frame, getattr(model, "inputs_", ()))
        findings = Findings(copy(model), frame, labels)
        if findings.is_fitted_table:
            findings.row_weights = model.sample_weight_
        self._findings = findings if names is None else findings.renamed(names)
        self._frame = frame.copy(deep=False) if isinstance(frame, pd.DataFrame) else findings.inputs
        self._asked, self._is_from_run = AskedRelations(), False

    @classmethod
    def _of(cls, analysis: Analysis, index: pd.Index) -> "Clusters":
        clusters, frame, inputs = cls.__new__(cls), analysis.data.frame, analysis.findings.inputs
        # The model may be given columns that were made from the kinds of gap.
        made = {name: inputs[name].array for name in inputs if name not in frame}
        clusters._analysis, clusters._findings = analysis, analysis.findings
        clusters._frame = frame.assign(**made).set_axis(index)
        clusters._asked, clusters._is_from_run = AskedRelations(), True
        clusters._design = analysis.related.design
        return clusters

    @cached_property
    def _analysis(self) -> Analysis:
        """Made on first need, since placing rows should not pay for guessing every role."""
        return analysis_of(self._findings, self._frame)

    @property
    def model(self) -> MNARMixture:
        """The fitted estimator, to score new rows. After `analyse` it reads a DataFrame as that
        did. Fitting it again does not change this object."""
        if self._is_from_run:
            return Scorer.of(self._analysis).reading_model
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
        others = self._analysis.alternatives if self._is_from_run else ()
        fits = (self._analysis.with_k(other.k).fitted() for other in others)
        return [Clusters._of(fit, self._frame.index) for fit in fits]

    @property
    def notes(self) -> list[str]:
        """What to bear in mind: about the fit and its columns, or about new rows."""
        findings = self._findings
        if self._is_from_run:
            return sentences(self._analysis, [decisions, *outlines.notes()], _hint)
        if findings.is_fitted_table:
            return [*column_notes(findings.frame, findings.model), *findings.model.notes_]
        return list(novelties(findings.model.mixture_, self._frame, findings.rows))

    @property
    def summary(self) -> pd.DataFrame:
        """By cluster: its `rows`, its `weight` (π), a `description` and a `suggested_name`."""
        return summary_table(self._findings)

    @property
    def rows(self) -> pd.DataFrame:
        """On the table's index: `cluster`, `probability_1`… and `uncertainty`. Where `analyse` made
        one row a person, that stands at the index of the person's first row."""
        findings = self._findings
        columns = {
            "cluster": pd.Categorical.from_codes(findings.clusters, findings.cluster_names),
            **{f"probability_{k}": part for k, part in enumerate(findings.probabilities.T, 1)},
            "uncertainty": findings.uncertainty,
        }
        return pd.DataFrame(columns, self._frame.index)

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
        found = self._analysis.data.drop_out
        assert found
        table = found.table.copy()
        table.attrs = {"summary": " ".join(story_of_visits(self._analysis))}
        return table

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
        """Counts of the labelled rows, classes by clusters."""
        return self._agreement.confusion.copy()

    @property
    def ari(self) -> float:
        """The adjusted Rand index against the labels: 1 is a perfect match, 0 is chance."""
        return self._agreement.ari

    def explain(self, row: Hashable) -> pd.Series:
        """For the row with this index label: what each value and gap adds to the log-odds of its
        cluster against the runner-up, the strongest first."""
        places = np.flatnonzero(self._frame.index.isin([row]))
        if len(places) != 1:
            raise InputError(f"{len(places)} rows have the index {row!r}. Name exactly one.")
        first, second, parts = self._findings.explain(int(places[0]))
        names = self._findings.cluster_names
        evidence = parts.set_index("fact")["evidence"].rename(
            f"{names[first]} against {names[second]}"
        )
        return evidence.sort_values(key=abs, ascending=False)

    def check(
        self, *, random_state: Seed = None, progress: ProgressCallback | None = None
    ) -> CheckResults:
        """Test the fit's assumptions and its stability, with a few dozen quick refits.
        A report that is saved afterwards includes the results. After `analyse`, the checks are
        already made, and are run again only for a `random_state`."""
        checks = self._analysis.checks if self._is_from_run and random_state is None else None
        checks = checks or check_fit(self._findings, random_state, progress=progress)
        self._analysis = self._analysis.with_checks(checks)
        return check_results(checks, self._findings.cluster_names)

    def with_design(self, *, strata: Any = None, sampling_unit: Any = None) -> "Clusters":
        """The same clusters, with standard errors that allow for a survey's strata and its primary
        sampling units. Each is a column's name, or has a value for each row. If the table is a
        subgroup, pass Series of the whole survey. Weights belong to the model's `fit`."""
        given = {"strata": strata, "sampling_unit": sampling_unit}
        own = {
            n: None if one is None else outside_column(one, self._frame, n)
            for n, one in given.items()
        }
        other = copy(self)
        other._design = design_of(given.values(), own.values(), self._frame)
        if other._design is None:
            raise InputError("A design needs strata, sampling units or both.")
        other._asked = AskedRelations().with_columns(**own)
        for remark in design_remarks(other._design):
            warnings.warn(remark, stacklevel=2)
        return other

    def shares(self, by: Any = None) -> pd.DataFrame:
        """Each cluster's `share` (π), its `se`, and the `low` and `high` ends of a 95% interval.
        After `with_design` it adds the `design_effect`. `by` gives the shares in each of some
        groups, which are as in `compare_groups`."""
        return (
            cluster_shares(self._findings, self._design) if by is None else self._groups(by).sizes
        )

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
        """An outcome in each cluster, corrected for misplaced rows by the BCH method.

        `values` has one for each row, or names a column that the clusters were not fitted on.
        Numbers give each cluster's `mean`, its `se`, and the `low` and `high` ends of a 95%
        interval. Text, booleans and categories give each cluster's share of each level.
        `adjust` holds columns to keep equal, such as age and sex, or is a list of their names.
        Row weights are honoured. Rows that are left out are counted in a warning, and in the
        result's `attrs["left_out"]`; `attrs["summary"]` has the result in words.
        """
        result = self._outcome(values, adjust)
        return _with_remarks(result.table, result)

    def outcome_tests(self, values: Any, adjust: Any = None) -> pd.DataFrame:
        """Wald tests of `outcome`, for all clusters and then for each pair: the `difference` of
        two means and its `se`, the `statistic`, its `df`, `p`, and Holm's `corrected_p`."""
        result = self._outcome(values, adjust)
        return _with_remarks(result.tests.copy(), result)

    def predictors(self, frame: Any, *, reference: str | int | None = None) -> pd.DataFrame:
        """Three-step multinomial regression of the cluster on columns that it was not fitted on.

        `frame` holds the predictors, or is a list of their names. `reference` is a cluster's name,
        or its number from 1; by default it is the first. For each other `cluster` and each `term`
        the result has the log-odds `coefficient`, its `se` and `p`, and the `odds_ratio` with the
        `low` and `high` ends of a 95% interval. A level is compared with its column's first level
        that is not rare. Under separation a coefficient is NaN, and a warning says why. Weights
        and rows that are left out are as in `outcome`.
        """
        result = self._predictors(frame, reference)
        return _with_remarks(result.table, result)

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
        """Cox's regression of a time to an event on the clusters, corrected for misplaced rows.

        `time`, `event` and `adjust` are given as in `outcome`, and `reference` as in `predictors`.
        `event` is each row's status. Its `event_value` and its `censored_values`, which mean no
        event, are guessed unless they are given. Any other value is a competing event.

        For each other `cluster` the result has the `log_hazard_ratio`, its `se` and `p`, and the
        `hazard_ratio` with the `low` and `high` ends of a 95% interval. `attrs` has the `summary`
        in words, the `reference`, the `event_value`, the `tests` by name, and `by_cluster`, with
        medians and restricted means.
        """
        result = self._survival(time, event, adjust, event_value, censored_values, reference)
        table = _with_remarks(result.table, result)
        table.attrs |= {
            "reference": result.reference_name,
            "event_value": result.status.events[0],
            "tests": survival.tests_table(result).to_dict("index"),
            "by_cluster": result.summary.to_dict("index"),
        }
        return table

    def survival_curves(
        self, time: Any, event: Any, *, event_value: Any = None, censored_values: Any = ()
    ) -> pd.DataFrame:
        """For each `cluster`, in order of `time`: its `survival`, the `low` and `high` ends of a
        95% interval, and the rows `at_risk`. Where events compete, `survival` takes the others as
        censored, and the cumulative `incidence`, with `incidence_low` and `incidence_high`, allows
        for them. A curve ends where too few rows are left to correct it."""
        result = self._survival(time, event, None, event_value, censored_values, None)
        return _with_remarks(result.curve_table, result)

    def compare_groups(
        self, values: Any, *, progress: ProgressCallback | None = None
    ) -> pd.DataFrame:
        """Whether known groups, given as in `outcome`, have the same clusters.

        The three rows are one model for all, the same clusters in other proportions, and each
        group's own clusters. Each has its `log_likelihood` and `parameters`, and against the row
        before, its `deviance`, `df` and `p`. That comes from the likelihood ratio for a classical
        model, and otherwise from permutations. `attrs["summary"]` has the result in words.
        """
        result = self._groups(values, progress)
        return _with_remarks(result.table, result)

    def plot_survival(
        self, time: Any, event: Any, *, event_value: Any = None, censored_values: Any = ()
    ) -> "go.Figure":
        """The curves of `survival_curves` with the numbers at risk, as a Plotly figure."""
        result = self._survival(time, event, None, event_value, censored_values, None)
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
        """Write what the ending names: a report (.docx, .html), the labelled rows (.csv, .xlsx,
        .sav, .dta, .parquet), the model for `load_model` and `mnar predict` (.mnarmodel), a script
        (.py), or all for the app (.mnar). The checks and comparisons that have been asked for are
        included, and outcomes are adjusted for the columns that were last given. The script holds
        a copy of the table, since it has no file to name. A file that MNAR Explorer did not write
        is replaced only with `force`."""
        from mnar_core.export.output_formats import OUTPUTS, REPORTS
        from mnar_core.export.safe_writing import check_outputs, write_whole

        path = Path(path)
        check_outputs([path], OUTPUTS, force=force, flag="force=True")
        if path.suffix.lower() in (*REPORTS, ".py", ".mnar") and not self._findings.is_fitted_table:
            raise InputError(
                f"A {path.suffix} file tells of a fit, but the model was not fitted on these rows "
                "here. Save them as .csv or .xlsx, or fit it on them."
            )
        analysis = self._asked.put_to(self._analysis, self._frame)
        write_whole(path, lambda: OUTPUTS[path.suffix.lower()].build(analysis, None))

    def __repr__(self) -> str:
        return "\n".join(plain_text(self._analysis, self._outline, _hint))

    def _repr_html_(self) -> str:
        from mnar_core.export.web_report import html_fragment

        return html_fragment(outlines.blocks_of(self._analysis, self._outline))

    @property
    def _outline(self) -> list[Section]:
        if self._is_from_run:
            return outlines.notebook()
        return [
            *outlines.summary(),
            classical.criteria,
            Section(lambda _: (Note(f"Note: {n}") for n in self.notes)),
        ]

    def _outcome(self, values: Any, adjust: Any) -> Outcome:
        """What has been asked for goes into any file that is saved afterwards."""
        column, adjusters = self._outside(values, "outcome"), self._adjusters(adjust)
        self._refuse_restated([column.name], None)
        result = outcome_of(self._findings, column, adjusters, self._design)
        self._asked = self._asked.with_outcome(column).with_columns(adjusters=adjusters)
        return with_suspects(result, _suspects(column, adjusters))

    def _survival(
        self,
        time: Any,
        event: Any,
        adjust: Any,
        event_value: Any,
        censored_values: Any,
        reference: str | int | None,
    ) -> Survival:
        times, statuses = (
            self._outside(time, "time"),
            self._outside(event, "event"),
        )
        self._refuse_restated([times.name], statuses.name)
        listed = (
            censored_values if pd.api.types.is_list_like(censored_values) else [censored_values]
        )
        status = (
            None if event_value is None else value_text(event_value),
            tuple(map(value_text, listed)),
        )
        adjusters, at = self._adjusters(adjust), self._cluster(reference)
        result = survival_of(
            self._findings,
            self._whole(times, statuses),
            statuses,
            *status,
            adjusters,
            at,
            self._design,
        )
        asked = self._asked.with_columns(time=times, event=statuses, adjusters=adjusters)
        asked = asked if at is None else asked.with_options(reference=at)
        self._asked = asked.with_options(event_value=status[0], censored_values=status[1])
        return with_suspects(result, _suspects(times, adjusters))

    def _groups(self, values: Any, progress: ProgressCallback | None = None) -> GroupComparison:
        column = self._outside(values, "group")
        result = compare_groups(self._findings, column, self._design, Progress(progress))
        self._asked = self._asked.with_columns(group=column)
        return result

    def _outside(self, values: Any, unnamed: str) -> pd.Series:
        """A column of the table that `analyse` was given may have become one for each visit."""
        if self._is_from_run and self._analysis.data.decisions.person:
            data, name = self._analysis.data, getattr(values, "name", values)
            is_long = not isinstance(values, pd.Series) or len(values) != len(self._frame)
            if is_long and isinstance(name, str) and (name is values or data.has_column(name)):
                data.check_single(name)
                return self._frame[name]
        return outside_column(values, self._frame, unnamed)

    def _refuse_restated(self, outcomes: list[Hashable], event: Hashable | None) -> None:
        if not self._is_from_run:
            return
        data = self._analysis.data
        known = [str(name) for name in (*outcomes, event) if name in data.comparable]
        left = data.with_outcomes(known, str(event) if event in known else None).variables
        if restating := [name for name in data.variables if name not in left]:
            raise InputError(
                f"The clusters were made from {named(restating)}, whose values give away "
                f"{named(known)}. Leave that out of analyse's columns, and then compare."
            )

    def _whole(self, times: pd.Series, statuses: pd.Series) -> pd.Series:
        layout = self._analysis.data.table.detected.layout if self._is_from_run else LongLayout()
        return whole_times(times, statuses, self._frame, layout, self._findings.people)

    def _adjusters(self, adjust: Any) -> pd.DataFrame | None:
        is_none = adjust is None or (isinstance(adjust, list | tuple) and not adjust)
        return None if is_none else outside_columns(adjust, self._frame, "covariate")

    def _cluster(self, name: str | int | None) -> int | None:
        return None if name is None else self._findings.cluster_named(name)

    @property
    def _classical(self) -> ClassicalFigures:
        if not self._findings.is_classical:
            raise InputError('Only a classical model has this. Fit one with preset="classical".')
        return ClassicalFigures.of(self._findings, self._design)

    def _predictors(self, frame: Any, reference: str | int | None) -> Predictors:
        columns, at = outside_columns(frame, self._frame), self._cluster(reference)
        result = predictors_of(self._findings, columns, at, self._design)
        self._asked = self._asked.with_columns(predictors=columns).with_options(reference=at)
        return with_suspects(result, suspect_codes(columns))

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


def _suspects(column: pd.Series, adjusters: pd.DataFrame | None) -> dict[str, list[float]]:
    return suspect_codes(pd.concat([column, adjusters], axis=1))


def _with_remarks(
    table: pd.DataFrame, result: Outcome | Predictors | Survival | GroupComparison
) -> pd.DataFrame:
    words: list[Block]
    if isinstance(result, GroupComparison):
        words, n_left_out = [*groups.words_on(result)], result.n_left_out
    else:
        words = [
            *(
                survival_words.words_on(result)
                if isinstance(result, Survival)
                else relations.words_on(result)
            )
        ]
        n_left_out = result.classification.n_left_out
    if to_bear_in_mind := remarks(words):
        warnings.warn(" ".join(to_bear_in_mind), stacklevel=3)
    table.attrs = {"summary": in_words(words), "left_out": n_left_out}
    return table
