"""Gaps by design: a block's absence counts once, and a question that was not asked not at all."""

from dataclasses import dataclass

from mnar_core.model.gap_models.independent_gaps import IndependentGaps


@dataclass(frozen=True)
class RuledGaps(IndependentGaps):
    """The rules turn gaps into events, in `gap_rules/`, and the events are independent."""

    name = "auto"
    label = "Allow for blocks and gates"
    method = (
        "a block of variables that go missing together is absent with one probability, a "
        "question that a row was not asked carries no information, and each variable that is "
        "asked is observed with a probability of its own"
    )
    follows_rules = True
