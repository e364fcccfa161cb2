"""A table's sampling weights, and the columns that are only worked out from them."""

from collections.abc import Mapping
from dataclasses import dataclass

from mnar_core.analysis import restatements
from mnar_core.analysis.bookkeeping import could_weigh, is_scaled, may_name_a_weight
from mnar_core.analysis.column_roles import RoleProposal
from mnar_core.model.model_options import KINDS
from mnar_core.tables.table import Table
from mnar_core.wording import letters_of

_MOST_TRIED = 12


@dataclass(frozen=True)
class SamplingWeights:
    distinct: list[str]  # no two of which weight the rows alike
    restating: dict[str, str]  # replicates and functions, each with its weight
    with_replicates: list[str]  # those of them that only their replicates give away
    certain: str | None  # the only one, if nothing speaks against it

    @classmethod
    def of(
        cls, table: Table, proposals: Mapping[str, RoleProposal], given: str | None
    ) -> "SamplingWeights":
        """`given` is the one that the file or the user names."""
        known = [*filter(None, [given]), *(n for n, one in proposals.items() if one.is_weight)]
        doubtful = [n for n, one in proposals.items() if one.role in KINDS and may_name_a_weight(n)]
        # A replicate is named after its weight, with a number.
        names = sorted(dict.fromkeys([*known, *doubtful]), key=lambda name: name[-1].isdigit())
        if not names:
            return cls([], {}, [], None)
        rows, distinct, restating = restatements.sampled(table.frame), list[str](), dict[str, str]()
        open_to = [n for n, one in proposals.items() if one.role in KINDS or one.is_weight]
        for name in names[:_MOST_TRIED]:
            weight = rows[name]
            if name in restating or not could_weigh(weight) or weight.nunique() < 2:
                continue
            others = [n for n in open_to if n not in (name, given, *distinct, *restating)]
            replicates = restatements.replicates_of(weight, rows[others])
            if name in known or replicates:
                distinct.append(name)
                restating |= dict.fromkeys(replicates, name)
                restating |= {
                    other: name
                    for other in others
                    if restatements.is_function_of_weight(rows[other], weight)
                    # A weight that rises with another, but not in proportion, is one of its own.
                    and (other not in known or restatements.is_proportional(rows[other], weight))
                }
        is_certain = len(distinct) == 1 and _is_certain(table, distinct[0], proposals)
        unnamed = [name for name in distinct if name not in known]
        return cls(distinct, restating, unnamed, distinct[0] if is_certain else None)


def _is_certain(table: Table, name: str, proposals: Mapping[str, RoleProposal]) -> bool:
    column = table.frame[name]
    # Away from a survey's design, this name is as likely to mean a dry weight.
    is_vague = letters_of(name) == "dweight" and not any(p.is_design for p in proposals.values())
    return could_weigh(column) and not column.hasnans and (not is_vague or is_scaled(column))
