"""Find a table's rules: first its blocks, and then a gate for each block and each other column."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.arrays import Floats, Ints, Mask, pattern_keys
from mnar_core.model.gap_rules.block_search import TIGHT, find_blocks, most_slips
from mnar_core.model.gap_rules.gate_search import FoundGate, GateColumn, GateSearch
from mnar_core.model.gap_rules.rules import Rule
from mnar_core.model.gap_rules.thresholds import NEARLY_ALL, SLIGHT
from mnar_core.model.weighted_rows import TYPICAL_ROWS, Rows, are_counts
from mnar_core.progress import checkpoint
from mnar_core.tables.conditions import Among, Condition, Gate
from mnar_core.tables.visits import Visits
from mnar_core.threads import one_blas_thread

# In a wide table, a gate is sought in this many of the fullest columns and half as many neighbours,
# since a form puts a follow-up next to its question. That keeps the cost linear in columns.
_FULLEST = 120


def find_rules(
    frame: pd.DataFrame,
    variables: Collection[Hashable],
    weights: Floats | None = None,
    visits: Visits | None = None,
) -> tuple[Rule, ...]:
    """The rules that the gaps of `variables` follow. Any column of `frame` can be a gate. The gaps
    of `visits` have a story of their own."""
    variables = set(variables).difference(visits.columns if visits else ())
    if not any(frame[name].hasnans for name in frame.columns if name in variables):
        return ()
    frame = _sample(frame, weights)
    missing = np.ascontiguousarray(frame.isna().to_numpy().T)
    is_variable = np.array([name in variables for name in frame.columns])
    gappy = np.flatnonzero(is_variable & missing.any(axis=1) & ~missing.all(axis=1))
    if len(gappy) == 0:
        return ()
    with one_blas_thread:
        groups = _grouped(gappy, find_blocks(missing[gappy]))
        search = GateSearch(_gate_columns(frame), ~is_variable, len(groups))
        n_gaps = missing.sum(axis=1)
        fullest_first = np.argsort(n_gaps, kind="stable")

        def closed_to(part: Ints) -> Mask:
            fuller = fullest_first[n_gaps[fullest_first] < n_gaps[part].min()]
            found = search.gate_of(_absent(missing[part]), _candidates(fuller, part))
            return ~found.gate.is_open(frame) if found else np.zeros(len(frame), dtype=bool)

        groups = [part for group in groups for part in _peeled(group, missing, closed_to)]
        # A gate must come earlier in this order than what it gates, so that no rule is circular.
        groups.sort(key=lambda group: (_absent(missing[group]).sum(), group[0]))
        turn = np.full(len(missing), -1)
        for at, group in enumerate(groups):
            turn[group] = at
        gated: list[tuple[Ints, FoundGate | None]] = []
        for at, group in enumerate(groups):
            checkpoint()
            candidates = _candidates(fullest_first[turn[fullest_first] < at], group)
            gated += _gated(group, missing, partial(search.gate_of, candidates=candidates))
    names, stand_ins = frame.columns, _first_copies(frame.columns, missing, is_variable)
    return tuple(
        Rule(tuple(names[group].tolist()), _naming(found.gate, stand_ins) if found else None)
        for group, found in sorted(gated, key=lambda pair: pair[0][0])
        if found or len(group) > 1
    )


def _grouped(columns: Ints, blocks: list[Ints]) -> list[Ints]:
    """The blocks, which are positions among `columns`, and then each other column alone."""
    in_table = [columns[block] for block in blocks]
    return [*in_table, *np.setdiff1d(columns, np.concatenate([columns[:0], *in_table]))[:, None]]


def _peeled(group: Ints, missing: Mask, closed_to: Callable[[Ints], Mask]) -> list[Ints]:
    """A loose block, and apart from it those of its parts whose further gaps follow a rule too:
    they lie behind a gate, or are those of a block inside the block."""
    if len(group) == 1:
        return [group]
    is_there, peeled = ~_absent(missing[group]), []
    for part in _grouped(group, find_blocks(missing[group], TIGHT)):
        checkpoint()
        further = _absent(missing[part]) & is_there
        if further.sum() >= SLIGHT * is_there.sum():
            is_closed = closed_to(part)
            if is_closed[further].mean() > 0.5 or (len(part) > 1 and is_closed.any()):
                peeled.append(part)
    rest = np.setdiff1d(group, np.concatenate([group[:0], *peeled]))
    return [*peeled, *([rest] if len(rest) else [])]


def _gated(
    group: Ints, missing: Mask, gate_of: Callable[[Mask], FoundGate | None]
) -> list[tuple[Ints, FoundGate | None]]:
    """A group with its gate. A loose block comes apart if each part has a full gate of its own."""
    whole = gate_of(_absent(missing[group]))
    if whole and len(group) > 1:
        parts = _grouped(group, find_blocks(missing[group], TIGHT))
        if len(parts) > 1:
            gates = [gate_of(_absent(missing[part])) for part in parts]
            are_full = all(found and found.share >= NEARLY_ALL for found in gates)
            if are_full and len({found.gate for found in gates if found}) > 1:
                return list(zip(parts, gates, strict=True))
    return [(group, whole)]


def _gate_columns(frame: pd.DataFrame) -> list[GateColumn]:
    columns = []
    for name, column in frame.items():
        checkpoint()
        columns.append(replace(GateColumn.of(column), name=name))
    return columns


def _first_copies(names: pd.Index, missing: Mask, is_variable: Mask) -> dict[Condition, Condition]:
    """For "this column is recorded", the same said of the first column with the same gaps."""
    names = names[is_variable]
    _, firsts, pattern_of = np.unique(pattern_keys(missing[is_variable]), True, True)
    pairs = zip(names, names[firsts[pattern_of]], strict=True)
    return {Among.recorded(name): Among.recorded(first) for name, first in pairs}


def _naming(gate: Gate, stand_ins: dict[Condition, Condition]) -> Gate:
    """A gate names a column once, so a stand-in that it already has is not used."""
    named = [stand_ins.get(condition, condition) for condition in gate.conditions]
    is_distinct = len({condition.column for condition in named}) == len(named)
    return replace(gate, conditions=tuple(named)) if is_distinct else gate


def _absent(missing: Mask) -> Mask:
    n_recorded = len(missing) - missing.sum(axis=0)
    return np.asarray(n_recorded <= most_slips(n_recorded, len(missing)))


def _candidates(allowed: Ints, group: Ints) -> Ints:
    """`allowed` runs from the fullest column."""
    others = allowed[_FULLEST:]
    nearest = np.argsort(np.abs(others - group[0]), kind="stable")[: _FULLEST // 2]
    return np.r_[allowed[:_FULLEST], others[np.sort(nearest)]]


def _sample(frame: pd.DataFrame, weights: Floats | None) -> pd.DataFrame:
    """Whole weights count repeated rows. A survey's weights do not change what its form asked."""
    counts = weights if weights is not None and are_counts(weights) else None
    if counts is None and len(frame) <= TYPICAL_ROWS:
        return frame
    rows = Rows([_as_numbers(column) for _, column in frame.items()], counts)
    return frame.iloc[rows.sampled(TYPICAL_ROWS)]


def _as_numbers(column: pd.Series) -> Floats:
    """Numbers that put the rows in an order that does not depend on the given one."""
    if types.is_numeric_dtype(column):
        return np.clip(column.to_numpy(float, na_value=np.nan), -1e150, 1e150)
    return np.asarray(pd.util.hash_pandas_object(column, index=False), float)
