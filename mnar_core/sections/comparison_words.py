"""What is said of any one comparison, for the outputs that give it without its section."""

from mnar_core.findings.groups.comparison import GroupComparison
from mnar_core.findings.survival.comparison import Survival
from mnar_core.sections import groups, relations, survival
from mnar_core.sections.blocks import Block
from mnar_core.sections.three_step_notes import Result

Comparison = Result | GroupComparison


def words_on(result: Comparison) -> list[Block]:
    match result:
        case GroupComparison():
            return list(groups.words_on(result))
        case Survival():
            return list(survival.words_on(result))
    return list(relations.words_on(result))


def n_left_out(result: Comparison) -> int:
    return (result if isinstance(result, GroupComparison) else result.classification).n_left_out
