"""A classical model's figures, and that model beside the default."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.arrays import Mask
from mnar_core.figures.checks import confusion_matrix
from mnar_core.findings.checks.ignorability import from_values_alone
from mnar_core.findings.classical_figures import MEAN, SD, ClassicalFigures
from mnar_core.findings.comparison import compare
from mnar_core.sections.blocks import Block, Figures, Note, Sheet, Table, Text, section
from mnar_core.sections.rows import MOST_LISTED, rows_in_brief
from mnar_core.wording import counted, figure, listed, named, p_figure, p_text, percent, quoted

_TOPIC = "Classical model"
_MOST_PAIRS = 15
_ESTIMATES = "Brackets hold standard errors. An estimate at the edge of its range has none."
_UNIDENTIFIED = (
    "The likelihood is flat in some direction, or the parameters are very many, so only the "
    "clusters' shares have standard errors. Fewer clusters may help."
)
_RESIDUALS = (
    "A bivariate residual measures how far two columns are still related within the clusters. As a "
    "rule of thumb, one above 3.84 is more than the model explains. Its p is a rough guide."
)


def model_name(analysis: Analysis) -> str:
    is_continuous = analysis.model.mixture_.layout.is_continuous
    if is_continuous.all() or not is_continuous.any():
        return f"latent {'profile' if is_continuous.any() else 'class'} model"
    return "latent class model with normal distributions for numbers"


@section("The classical figures", topic=_TOPIC)
def criteria(analysis: Analysis) -> Iterator[Block]:
    if not isinstance(figures := analysis.related.classical, ClassicalFigures):
        return
    fit = figures.fit
    sentences = [
        f"This {model_name(analysis)} has a log-likelihood of {fit['log_likelihood']:,.2f} with "
        f"{counted(fit['parameters'], 'parameter')}, on {counted(round(fit['rows']), 'row')} that "
        f"have a value. AIC is {fit['aic']:,.2f}, BIC {fit['bic']:,.2f}, adjusted BIC "
        f"{fit['sabic']:,.2f} and CAIC {fit['caic']:,.2f}."
    ]
    if "g_squared" in fit and fit["df"] >= 0:
        p = fit["g_squared_p"]
        test = (
            f" ({p_text(p)})"
            if p >= 0
            else ", with too few rows for each pattern of answers to test it" * (fit["df"] > 0)
        )
        sentences.append(
            f"G² is {fit['g_squared']:,.2f} on {counted(fit['df'], 'degree')} of freedom{test}."
        )
    yield Text(" ".join(sentences))
    if fit.get("df", 0) < 0:
        yield Note(
            "There are more parameters than patterns of answers, so these clusters are not "
            "identified. Fit fewer."
        )
    if figures.collapsed:
        where = listed(f"{quoted(name)} in {cluster}" for name, cluster in figures.collapsed)
        yield Note(
            f"A curve has shrunk onto one value: {where}. Its variance is held at that of the "
            "rounding, so the likelihood means little, and other programs may stop here."
        )
    yield Sheet("Classical fit", pd.Series(fit, name="value").rename_axis("figure").to_frame())


@section("Estimates and standard errors", topic=_TOPIC, level=2)
def estimates(analysis: Analysis) -> Iterator[Block]:
    if not isinstance(figures := analysis.related.classical, ClassicalFigures):
        return
    table, rows = figures.estimates, dict[tuple[str, str], dict[str, str]]()
    for row in table.itertuples():
        texts = [f"{value:.3f}" for value in (row.estimate, row.se)]
        if row.statistic in (MEAN, SD):
            texts = [figure(row.estimate, 10 * row.se), figure(row.se)]
        cell = texts[0] if np.isnan(row.se) else f"{texts[0]} ({texts[1]})"
        rows.setdefault((row.variable, row.statistic), {})[row.cluster] = cell
    printed = pd.DataFrame(
        rows.values(), pd.MultiIndex.from_tuples(rows, names=["Variable", "Statistic"])
    )
    reading = _ESTIMATES if figures.has_errors else _UNIDENTIFIED
    yield Table(
        "Estimates", "The classical model's estimates", table, printed, reading, is_large=True
    )


@section("Bivariate residuals", topic=_TOPIC, level=2)
def residuals(analysis: Analysis) -> Iterator[Block]:
    if (
        not isinstance(figures := analysis.related.classical, ClassicalFigures)
        or figures.residuals.empty
    ):
        return
    table, shown = figures.residuals, figures.residuals.head(_MOST_PAIRS)
    columns = {
        "Residual": shown["residual"].map("{:,.2f}".format),
        "df": shown["df"].map(str),
        "p": shown["p"].map(p_figure),
    }
    pairs = pd.Index(
        list(map(named, zip(shown["first"], shown["second"], strict=True))), name="Pair"
    )
    reading = _RESIDUALS + f" These are the largest of {len(table):,} pairs." * (
        len(table) > len(shown)
    )
    if figures.n_paired < len(analysis.data.variables):
        reading += f" Only the {figures.n_paired} most telling columns were paired."
    printed = pd.DataFrame(columns).set_axis(pairs)
    yield Table(
        "Bivariate residuals", "The bivariate residual of each pair", table, printed, reading
    )


@section("The classical model beside the default", topic=_TOPIC)
def side_by_side(analysis: Analysis, with_rows: bool = False) -> Iterator[Block]:
    """A page also lists the rows. A workbook has them in any case."""
    if not analysis.relations.compares_classical or analysis.n_clusters == 1:
        return
    other = analysis.counterpart
    ours = other if analysis.findings.is_classical else analysis
    title = "Default model" if ours is other else "Classical model"
    found = compare(analysis.findings, other.findings)
    moved = found.moved
    by_gaps = from_values_alone(ours.findings)[moved] != ours.findings.clusters[moved]
    yield Text(" ".join(_on_moves(ours, found.ari, by_gaps)))
    counts = found.table
    yield Figures(
        f"This fit against the {title.lower()}",
        lambda: {"side-by-side": confusion_matrix(counts, title, "This fit")},
        "Each cell counts rows. Each model numbers its own clusters from the largest.",
    )
    if len(moved):
        order = np.argsort(~by_gaps, kind="stable")[: MOST_LISTED if with_rows else None]
        names = np.array(other.findings.cluster_names)[other.findings.clusters[moved[order]]]
        front = {
            "moved by": np.where(by_gaps[order], "its gaps", "the model").tolist(),
            title.lower(): names.tolist(),
        }
        rows = rows_in_brief(analysis, moved[order], **front)
        if with_rows:
            reading = f"Those that their gaps move come first. At most {MOST_LISTED} are listed."
            yield Table("Moved rows", "The rows that move", rows, reading=reading, is_large=True)
        else:
            yield Sheet("Moved rows", rows)


def _on_moves(ours: Analysis, ari: float, by_gaps: Mask) -> Iterator[str]:
    """`ours` is the fit that is not classical. `by_gaps` has an entry for each row that moved."""
    name, findings = ours.settings.options["preset"].brief or "the default", ours.findings
    rows = f"{counted(len(by_gaps), 'row')} ({percent(len(by_gaps) / len(findings.clusters))})"
    yield f"The classical model and {name} place {rows} differently."
    yield f"Their agreement (ARI) is {ari:.2f}."
    uses_gaps = findings.has_gaps and findings.model.mixture_.gaps.is_informative
    if by_gaps.any():
        yield (
            f"Their own gaps move {by_gaps.sum():,} of those rows: on values alone, {name} would "
            "put them elsewhere."
        )
    if not by_gaps.all():
        why = f"{name} draws its clusters from the gaps too, and " * uses_gaps
        subject = "The rest" if by_gaps.any() else "They"
        yield f"{subject} move because {why}the two fit the values in other ways."
