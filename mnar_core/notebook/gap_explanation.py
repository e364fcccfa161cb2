"""`explain_gaps`."""

from typing import Any

import pandas as pd

from mnar_core.analysis.column_roles import names_rows
from mnar_core.findings.gap_story import GapStory
from mnar_core.model.gap_rules.rule_discovery import find_rules
from mnar_core.model.variable_encoding import as_frame
from mnar_core.sections.gaps import rules_by_column


def explain_gaps(frame: Any) -> pd.DataFrame:
    """Say why a table's gaps are there, without a fit. NaN is a gap.

    It finds the columns that go missing together, and the gates that decide who was asked: an
    answer, a threshold, a range, another column's gap, or up to three of these. Any column but an
    identifier or a date can be a gate. A rule must beat chance, and it may have a few exceptions.

    The result has a row for each column with gaps, by name: the share `missing`; its `block`, a
    number shared by columns that go missing together, or NA; its `gate`, the first column that
    decides whether it is asked, or NA; and its `rule` in words, with any rows that break it.
    """
    frame = as_frame(frame)
    frame = frame[[n for n, column in frame.items() if column.hasnans or not names_rows(column)]]
    variables = list(frame.columns)
    rules = find_rules(frame, set(variables)) if variables else ()
    return rules_by_column(GapStory.of(frame, variables, rules, frame.index))
