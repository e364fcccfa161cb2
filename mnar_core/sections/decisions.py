"""What was decided about the table, a line each, with the way to take it back. A doubt that is left
as the file has it gets a line too, since it bears on the results."""

from collections import defaultdict
from collections.abc import Iterator

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_hints import survival_pair
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.remedies import (
    AnyRemedy,
    CompareOn,
    Decide,
    LeaveAsIs,
    OneRowEach,
    UseWeight,
)
from mnar_core.sections.blocks import Block, Note, section
from mnar_core.wording import counted, listed, named, quoted, value_text

_MOST_NAMED, _MOST_OFFERED = 8, 3


@section(topic="Decided")
def decisions(analysis: Analysis) -> Iterator[Block]:
    if analysis.data.is_users_own:
        for topic in (_on_rows, _on_codes, _on_limits, _on_outcomes, _on_weight, _on_design):
            yield from topic(analysis)


def _on_rows(analysis: Analysis) -> Iterator[Note]:
    data = analysis.data
    if person := data.decisions.person:
        visit, people = data.table.detected.visit, counted(len(data.all_rows), "person")
        followed = f", each followed over {quoted(visit)}" * bool(data.visits)
        yield Note(
            f"Each {quoted(person)} had several rows, so there is now one row a person: "
            f"{people}{followed}.",
            (LeaveAsIs(Doubt.ROWS),),
        )
    elif data.people is not None and (person := data.person) and not data.question:
        yield Note(
            f"Every row counts as a case, though the {len(data.people):,} rows come from "
            f"{data.people.max() + 1:,} values of {quoted(person)}. So folds, checks and tests go "
            f"by {quoted(person)}.",
            (OneRowEach(person),),
        )


def _on_codes(analysis: Analysis) -> Iterator[Note]:
    data, sharing = analysis.data, defaultdict(list)
    for name, codes in data.decisions.codes.items():
        sharing[listed(codes, 6)].append(name)
    if sharing:
        found = (f"{codes} in {named(data.by_measure(names))}" for codes, names in sharing.items())
        yield Note(
            f"These codes for missing were read as gaps: {'; '.join(found)}.",
            (LeaveAsIs(Doubt.CODES),),
        )


def _on_limits(analysis: Analysis) -> Iterator[Note]:
    table = analysis.data.table
    if not table.limits:
        return
    first, columns = next(iter(table.limits.values())), analysis.data.by_measure([*table.limits])
    lower, upper = first.lower_limits, first.upper_limits
    sign, limit, side = ("<", lower[0], "low") if lower else (">", upper[0], "high")
    opening = f"In {named(columns)}, values beyond a detection limit"
    example = quoted(sign + value_text(limit))
    if table.options.limits_as_gaps is False:
        yield Note(
            f"{opening} keep their side: {example} is a {side} value, and counts as "
            f"{value_text(limit)}.",
            (LeaveAsIs(Doubt.LIMITS),),
        )
    else:
        yield Note(f"{opening}, such as {example}, count as gaps.", (Decide(Doubt.LIMITS),))


def _on_outcomes(analysis: Analysis) -> Iterator[Note]:
    data, asked = analysis.data, analysis.relations
    found = {n: one for n, one in data.decided_roles.of_outcomes.items() if n not in data.chosen}
    own = [name for name, one in found.items() if one.restates == name]
    restating = [name for name in found if name not in own]
    if not found:
        return
    if not data.decisions.covers(Doubt.OUTCOMES):
        it = "it" if len(found) == 1 else "them"
        yield Note(
            f"The clusters are made from {_named(data, [*found])} too, so they are bound to differ "
            f"in {it}, which proves nothing about an outcome.",
            (Decide(Doubt.OUTCOMES),),
        )
        return
    parts = []
    if own:
        parts.append(f"{_named(data, own)} {'is an outcome' if len(own) == 1 else 'are outcomes'}")
    if restating:
        of = named(dict.fromkeys(str(found[name].restates) for name in restating), 3)
        parts.append(f"{_named(data, restating)} restate{'s' * (len(restating) == 1)} {of}")
    offers: list[AnyRemedy] = []
    if own and not (asked.outcomes or asked.time):
        pair = survival_pair(data.table.frame, own)
        offers.append(CompareOn(() if pair else tuple(own[:_MOST_OFFERED]), pair))
    yield Note(
        f"{', and '.join(parts)}, so the clusters are found without "
        f"{'it' if len(found) == 1 else 'them'}.",
        (*offers, LeaveAsIs(Doubt.OUTCOMES)),
    )


def _named(data: PreparedData, columns: list[str]) -> str:
    return named(data.by_measure(columns), _MOST_NAMED)


def _on_weight(analysis: Analysis) -> Iterator[Note]:
    data = analysis.data
    derived = [
        n for n in data.decided_roles.weights.restating if n not in (*data.variables, data.weight)
    ]
    aside = ""
    if derived:
        is_one = len(derived) == 1
        aside = (
            f" {named(derived, 3)} {'is' if is_one else 'are'} worked out from a weight, and not "
            "clustered on."
        )
    if data.is_weight_decided:
        yield Note(
            f"The rows are weighted by {quoted(data.weight)}, a sampling weight, so shares and "
            f"means are the population's.{aside}",
            (LeaveAsIs(Doubt.WEIGHT),),
        )
    elif names := data.offered_weights[:_MOST_OFFERED]:
        looks = "looks like a sampling weight" if len(names) == 1 else "look like sampling weights"
        yield Note(
            f"{named(names)} {looks}. No weight is used, so all shares are the sample's, and not "
            f"the population's.{aside}",
            (UseWeight(names),),
        )
    elif aside:
        yield Note(aside.strip())


def _on_design(analysis: Analysis) -> Iterator[Note]:
    data, offered = analysis.data, list(filter(None, analysis.data.offered_design))
    if not offered or analysis.relations.design_columns:
        return
    if any(data.decided_design):
        yield Note(
            f"Intervals and tests allow for the survey's design, in {named(offered)}.",
            (LeaveAsIs(Doubt.DESIGN),),
        )
        return
    is_unusable = data.decisions.covers(Doubt.DESIGN)
    why = "has gaps or too few units to be used unasked" if is_unusable else "is not used"
    yield Note(
        f"The survey's design, in {named(offered)}, {why}, so intervals take the rows as drawn one "
        "by one, and may be too narrow.",
        () if is_unusable else (Decide(Doubt.DESIGN),),
    )
