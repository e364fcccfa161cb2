"""One rule held against a table: the gaps that it explains, and the rows that break it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mnar_core.arrays import Ints, Mask
from mnar_core.model.gap_rules.block_search import most_slips
from mnar_core.model.gap_rules.rules import Gate, Rule
from mnar_core.progress import checkpoint
from mnar_core.tables.missing_codes import WHY_MISSING, source_of
from mnar_core.wording import counted, listed, named, spelled

_MOST_NAMED, _MOST_ROWS_NAMED = 4, 4
# Where a rule expects gaps, more than this share of the cells must be empty.
_LEAST_EMPTY = 0.6


@dataclass(frozen=True, eq=False)
class Account:
    """The masks run over rows."""

    rule: Rule
    is_skipped: Mask  # its gate is closed
    is_absent: Mask  # its block is missing, though the gate is open
    n_explained: int  # the gaps in those rows
    exceptions: Ints  # those of the rows that have a value all the same
    exception_names: list[object]

    @classmethod
    def of(cls, rule: Rule, frame: pd.DataFrame, row_names: pd.Index) -> "Account":
        checkpoint()
        n_columns, nowhere = len(rule.columns), np.zeros(len(frame), dtype=bool)
        n_recorded = frame[list(rule.columns)].notna().to_numpy().sum(axis=1)
        is_skipped = ~rule.gate.is_open(frame) if rule.gate else nowhere
        is_absent = nowhere
        if rule.is_block:
            is_absent = (n_recorded <= most_slips(n_recorded, n_columns)) & ~is_skipped
        is_ruled = is_skipped | is_absent
        n_explained = int((n_columns - n_recorded[is_ruled]).sum())
        exceptions = np.flatnonzero(is_ruled & (n_recorded > 0))
        return cls(
            rule, is_skipped, is_absent, n_explained, exceptions, row_names[exceptions].tolist()
        )

    def naming_first(self, name: Hashable) -> "Account":
        """So that a sentence which names only a few of the columns names this one."""
        columns = self.rule.columns
        if len(columns) > _MOST_NAMED:
            columns = (name, *(other for other in columns if other != name))
        return replace(self, rule=replace(self.rule, columns=columns))

    @property
    def is_ruled(self) -> Mask:
        return self.is_skipped | self.is_absent

    @property
    def is_marked(self) -> bool:
        """Whether the file itself says which rows were not asked."""
        gate = self.rule.gate
        return bool(gate and source_of(gate.columns[0], WHY_MISSING) == self.rule.columns[0])

    @property
    def is_borne_out(self) -> bool:
        """A rule that was found always is, but one that was set by hand may not be."""
        n_cells = len(self.rule.columns) * int(self.is_ruled.sum())
        return self.n_explained > _LEAST_EMPTY * n_cells

    @property
    def sentence(self) -> str:
        columns, gate = self.rule.columns, self.rule.gate
        if not self.is_borne_out:
            return self._against
        if gate is None:
            return block_sentence(columns, int(self.is_absent.sum()))
        if self.is_marked:
            rows = counted(self.is_skipped.sum(), "row")
            return f"The file marks {named(columns)} as not asked in {rows}."
        sentence = gate_sentence(columns, gate)
        if n_absent := self.is_absent.sum():
            sentence += f" Even there, they are missing together in {counted(n_absent, 'row')}."
        return sentence

    @property
    def _against(self) -> str:
        opening = f"The data do not bear out the rule for {named(self.rule.columns, _MOST_NAMED)}"
        if (gate := self.rule.gate) is None:
            return f"{opening}: they do not go missing together."
        if not self.is_skipped.any():
            return f"{opening}: every row was asked ({gate.text})."
        rows = f"{len(self.exceptions):,} of the {counted(self.is_ruled.sum(), 'row')}"
        return (
            f"{opening} (recorded {gate.text}): there is a value in {rows} that should have none."
        )

    @property
    def exceptions_sentence(self) -> str:
        if not (count := len(self.exceptions)) or not self.is_borne_out:
            return ""
        names = listed(self.exception_names, _MOST_ROWS_NAMED)
        if count == 1:
            return f"Row {names} is an exception."
        return f"Rows {names} are exceptions."


def block_sentence(columns: Sequence[Hashable], n_rows: int) -> str:
    how = f"are missing together in {counted(n_rows, 'row')}"
    if len(columns) <= _MOST_NAMED:
        return f"{named(columns)} {how}."
    return f"{spelled(len(columns)).capitalize()} columns {how}: {named(columns, _MOST_NAMED)}."


def gate_sentence(columns: Sequence[Hashable], gate: Gate) -> str:
    verb = "is" if len(columns) == 1 else "are"
    return f"{named(columns, _MOST_NAMED)} {verb} recorded {gate.text}."
