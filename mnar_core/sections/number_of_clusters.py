"""What was decided on the way to a fit, and above all how many clusters it has."""

from collections.abc import Hashable, Iterator, Sequence
from enum import StrEnum
from functools import partial

import pandas as pd

from mnar_core.analysis.analysis import Analysis, Interim
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.remedies import CompareOnAllRows
from mnar_core.analysis.settings import Settings
from mnar_core.figures.fits import (
    held_out_against_k,
    likelihood_against_k,
    reproducibility_against_k,
    splits,
)
from mnar_core.sections.blocks import Block, Figures, Note, Table, Text, section
from mnar_core.sections.drop_out import opening_sentences
from mnar_core.sections.gaps import share_sentence, story_headline
from mnar_core.wording import counted, named, p_text, quoted

_FIT_TABLE = (
    "Reproducibility is how well refits on other rows agree with a fit (ARI), and 1 is best. "
    "Lower is better for AIC, BIC, BIC adjusted for sample size, and ICL. Entropy is 1 when every "
    "row's cluster is certain. The lowest probability is the mean probability of the rows in the "
    "least certain cluster. Starts agreed counts the random starts that led to the best fit; it "
    "is 0 if refining another fit did better. None of these can tell groups from slices of a "
    "continuum."
)
_CLASSICAL = " CAIC is a stricter BIC."
_G_SQUARED = (
    " A G² far above its degrees of freedom (df) shows a poor fit to the patterns of answers."
)
_BOOTSTRAP = " A small bootstrap p says that K clusters fit better than one fewer."
_OFF_THE_TABLE = " The fit on show was made by an earlier version, so it is not among these."
_REPRODUCIBILITY = (
    "Clusters that are found again on other rows have a reproducibility near 1. "
    "The band marks the suggested number."
)
_LIKELIHOOD = (
    "The grey curve shows how well each number of clusters fits. The violet one subtracts a price "
    "for each extra cluster. Slicing a continuum also improves the fit, so a rise does not prove "
    "that there are groups."
)
_HELD_OUT = (
    "The held-out curve shows how well each number of clusters predicts rows that the fit never "
    "saw. Its bars are standard errors of the difference from the best."
)
_BY_MODEL = " A line joins only the fits that have the same model."
_SPLITS = (
    "Each dot is a cluster, and the lines show where its rows go when one more is fitted. A real "
    "group stays together, while the rows of an arbitrary one scatter."
)


class Topic(StrEnum):
    COLUMNS = "Columns"
    GAPS = "Gaps"
    GROUPS = "Groups"
    NUMBER = "Number of clusters"
    MODEL = "Model"


Decisions = dict[Topic, str]


@section("How many clusters?")
def reason_for_k(analysis: Analysis) -> Iterator[Block]:
    if selection := analysis.selection:
        # The headline has said whether there are groups.
        yield Text(selection.on_number or selection.reason)


@section()
def k_overruled(analysis: Analysis) -> Iterator[Block]:
    if analysis.selection and not analysis.has_suggested_k:
        yield Note(f"This report is on {analysis.n_clusters}, which the analyst chose instead.")


@section()
def table_of_fits(analysis: Analysis) -> Iterator[Block]:
    if selection := analysis.selection:
        text = (
            _on_bootstrap(selection.table)
            + selection.note
            + _OFF_THE_TABLE * analysis.is_off_the_table
        )
        note = Note(text, (CompareOnAllRows(),) * selection.is_sampled)
        values, printed = selection.table.round(4), selection.table_text
        reading = (
            _FIT_TABLE
            + _CLASSICAL * ("caic" in values)
            + _G_SQUARED * ("g_squared" in values)
            + _BOOTSTRAP * ("bootstrap_p" in values)
        )
        yield Table(
            "Fit by K",
            "The fit with each number of clusters",
            values,
            printed,
            reading,
            note,
            is_large=True,
        )


@section()
def reproducibility_by_k(analysis: Analysis) -> Iterator[Block]:
    if (selection := analysis.selection) and selection.has_fit(2):
        about = "How well each number of clusters is found again"
        draw = partial(reproducibility_against_k, selection)
        yield Figures(about, lambda: {"reproducibility": draw()}, _REPRODUCIBILITY, is_wide=True)


@section()
def curves_by_k(analysis: Analysis) -> Iterator[Block]:
    if selection := analysis.selection:
        curves = {"curve": likelihood_against_k, "held-out": held_out_against_k}
        yield Figures(
            "The likelihood with each number of clusters",
            lambda: {key: draw(selection) for key, draw in curves.items()},
            f"{_LIKELIHOOD} {_HELD_OUT}" + _BY_MODEL * ("model" in selection.table),
        )
        about = "How the clusters split as their number rises"
        yield Figures(about, lambda: {"splits": splits(selection)}, _SPLITS, is_wide=True)


def _on_bootstrap(table: pd.DataFrame) -> str:
    if "bootstrap_p" not in table or (p_values := table["bootstrap_p"].dropna()).empty:
        return ""
    last, p = p_values.index[-1], p_text(p_values.iloc[-1])
    if p_values.iloc[-1] <= 0.05:
        return f"The bootstrap test finds each extra cluster worth adding, up to the {last} tried. "
    return (
        f"The bootstrap test favours {counted(last - 1, 'cluster')}: one more fits no better than "
        f"chance would give ({p}). "
    )


def decisions(analysis: Analysis) -> Decisions:
    data, settings = analysis.data, analysis.settings
    return {
        Topic.COLUMNS: _on_columns(data, analysis.model.mixture_.layout.design.idle),
        Topic.GAPS: _on_gaps(data, settings),
        Topic.NUMBER: _on_number(analysis),
        Topic.MODEL: _on_model(analysis),
    }


def decisions_so_far(interim: Interim) -> Decisions:
    data, settings = interim.analysis.data, interim.analysis.settings
    made = {Topic.COLUMNS: _on_columns(data), Topic.GAPS: _on_gaps(data, settings)}
    if interim.structure:
        made[Topic.GROUPS] = interim.structure.sentence
    if interim.analysis.selection:
        made[Topic.NUMBER] = _on_number(interim.analysis)
    return made


def _on_number(analysis: Analysis) -> str:
    selection, k = analysis.selection, analysis.n_clusters
    if selection is None:
        return f"This fit has {counted(k, 'cluster')}. No other number has been tested."
    return f"You chose {k}. " * (not analysis.has_suggested_k) + selection.on_number


def _on_columns(data: PreparedData, idle: Sequence[Hashable] = ()) -> str:
    sentence = f"The clusters are made from {counted(len(data.variables), 'column')}."
    if idle:
        sentence += f" Of these, {named(idle)} turned out to tell nothing, and had no say."
    if data.weight:
        sentence += f" The rows are weighted by {quoted(data.weight)}."
    elif offered := data.offered_weights:
        sentence += f" The rows are not weighted, though {quoted(offered[0])} looks like a weight."
    if not (others := data.by_measure(data.columns(Role.LABEL, Role.CARRIED))):
        return f"{sentence} No column is left out."
    return f"{sentence} {named(others, 8)} {'is' if len(others) == 1 else 'are'} left out."


def _on_gaps(data: PreparedData, settings: Settings) -> str:
    story = data.gap_setup.story
    if data.drop_out:
        once = "The fit counts each departure once." * (
            settings.uses_rules and data.drop_out.is_found
        )
        return " ".join(
            filter(None, [opening_sentences(data.drop_out)[0], once, story_headline(story)])
        )
    if not story_headline(story):
        return share_sentence(data.gaps)
    allowed = " The fit allows for that." * bool(settings.uses_rules and story.borne_out)
    return story_headline(story) + allowed


def _on_model(analysis: Analysis) -> str:
    if analysis.settings.n_clusters == 1:
        return "With one cluster, the choice of model makes no difference to the result."
    if analysis.settings.is_classical:
        return "This is the classical model, which ignores the gaps and takes numbers as normal."
    label = quoted(analysis.settled.options["values"].label)
    return analysis.model.values_reason_ or f"The model of the values is {label}."
