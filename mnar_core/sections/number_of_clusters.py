"""From a table to a fit with no questions asked, and the list of what was decided on the way."""

from enum import StrEnum

from mnar_core.analysis.analysis import Analysis, Interim
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.sections.gaps import share_sentence, story_headline
from mnar_core.wording import counted, named, quoted


class Topic(StrEnum):
    COLUMNS = "Columns"
    GAPS = "Gaps"
    GROUPS = "Groups"
    NUMBER = "Number of clusters"
    MODEL = "Model"


Decisions = dict[Topic, str]


def decisions(analysis: Analysis) -> Decisions:
    data, settings = analysis.data, analysis.settings
    return {
        Topic.COLUMNS: _on_columns(data),
        Topic.GAPS: _on_gaps(data, settings),
        Topic.NUMBER: _on_number(analysis),
        Topic.MODEL: _on_model(analysis),
    }


def _on_columns(data: PreparedData) -> str:
    sentence = f"The clusters are made from {counted(len(data.variables), 'column')}."
    if data.weight:
        sentence += f" The rows are weighted by {quoted(data.weight)}."
    elif offered := data.offered_weights:
        sentence += f" The rows are not weighted, though {quoted(offered[0])} looks like a weight."
    if not (others := data.columns(Role.LABEL, Role.CARRIED)):
        return f"{sentence} No column is left out."
    return f"{sentence} {named(others, 8)} {'is' if len(others) == 1 else 'are'} left out."


def _on_gaps(data: PreparedData, settings: Settings) -> str:
    story = data.gap_setup.story
    if not story_headline(story):
        return share_sentence(data.gaps)
    allowed = " The fit allows for that." * bool(settings.uses_rules and story.borne_out)
    return story_headline(story) + allowed


def _on_number(analysis: Analysis) -> str:
    selection, k = analysis.selection, analysis.settings.n_clusters
    if selection is None:
        return f"This fit has {counted(k, 'cluster')}. No other number has been tested."
    reason = selection.reason.removeprefix(analysis.findings.structure.sentence).strip()
    reason = reason.replace("So the best", "With no distinct groups, the best")
    return reason if k == selection.best_k else f"You chose {k}. {reason}"


def _on_model(analysis: Analysis) -> str:
    if analysis.settings.n_clusters == 1:
        return "With one cluster, the choice of model makes no difference to the result."
    label = quoted(analysis.settled.options["values"].label)
    return analysis.model.values_reason_ or f"The model of the values is {label}."


def decisions_so_far(interim: Interim) -> Decisions:
    analysis = interim.analysis
    made = {
        Topic.COLUMNS: _on_columns(analysis.data),
        Topic.GAPS: _on_gaps(analysis.data, analysis.settings),
    }
    if interim.structure:
        made[Topic.GROUPS] = interim.structure.sentence
        if analysis.selection:
            made[Topic.NUMBER] = analysis.selection.reason.removeprefix(made[Topic.GROUPS]).strip()
    return made
