"""A survey's design, and the clusters' shares of the population under it."""

from collections.abc import Iterator

import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.related import Refusal
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.sections.blocks import Block, Note, Table, Text, section
from mnar_core.sections.three_step_notes import refused
from mnar_core.wording import counted, figure, interval_text, named, quoted

_SHARES = (
    "Each row counts towards every cluster by its probability of belonging there. A design effect "
    "of 2 means that the strata and units double the variance, over that under the weights alone."
)


@section("The survey's design")
def survey_design(analysis: Analysis, with_refusals: bool = True) -> Iterator[Block]:
    shares = analysis.related.shares
    if isinstance(shares, Refusal) and with_refusals:
        yield refused(shares)
    if not isinstance(shares, pd.DataFrame) or not (design := analysis.related.design):
        return
    yield Text(
        "The standard errors of shares, outcomes and predictors allow for "
        f"{design_in_words(design)}."
    )
    yield from map(Note, design_remarks(design))
    if analysis.data.weight is None and not analysis.data.offered_weights:
        yield Note("The rows are not weighted, so these shares describe the sample.")
    if analysis.n_clusters > 1:
        columns = {
            "Share, with 95% interval": [
                interval_text(*row) for row in shares[["share", "low", "high"]].to_numpy()
            ],
            "Standard error": shares["se"].map("{:.1%}".format, na_action="ignore").fillna("–"),
            "Design effect": shares["design_effect"].map(figure),
        }
        printed = pd.DataFrame(columns).rename_axis("Cluster")
        yield Table("Shares", "The clusters' shares, under the design", shares, printed, _SHARES)


def design_in_words(design: SurveyDesign) -> str:
    n_units, n_strata = design.counts
    units = f"{counted(n_units, 'sampling unit')} ({quoted(design.unit_name)})"
    strata = f"{counted(n_strata, 'stratum', 'strata')} ({quoted(design.strata_name)})"
    given = [(units, design.unit_name), (strata, design.strata_name)]
    return " in ".join(text for text, name in given if name is not None)


def design_remarks(design: SurveyDesign) -> Iterator[str]:
    if (lone := design.lone_strata) and design.strata_name is not None:
        subject = (
            f"The stratum {quoted(lone[0])} has"
            if len(lone) == 1
            else f"The strata {named(lone)} each have"
        )
        yield (
            f"{subject} one sampling unit, which cannot show its own variance. It is set against "
            "the whole sample instead, so the intervals err on the wide side."
        )
