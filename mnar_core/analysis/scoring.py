"""Place the rows of a new file in the clusters of a fitted model, and say what it never saw."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.analysis.analysis import Analysis
from mnar_core.arrays import Floats, Mask
from mnar_core.errors import InputError
from mnar_core.model.estimator import MNARMixture, columns_to_come, encode_for
from mnar_core.model.fit_notes import absent_gates_note
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.mixture import Mixture
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.conditions import Among, Gate
from mnar_core.tables.formats.text_encoding import is_code_page
from mnar_core.tables.formats.unpacking import is_sas
from mnar_core.tables.missing_codes import KIND_OF_GAP, WHY_MISSING, other_kinds, source_of
from mnar_core.tables.reading import read_source, table_from_frame
from mnar_core.tables.repeated_measures import is_spread_from
from mnar_core.tables.repeats import first_rows
from mnar_core.tables.spellings import is_gap, spelling_key
from mnar_core.tables.table import IN_HEADER, ReadOptions, RowRole, Source, Table, option_name
from mnar_core.wording import counted, listed, named, quoted, value_text

_UNLIKELY = 1e-4
_LAYOUT = ("sheet", "separator", "header", "skip_rows")
_AS_WIDE: dict[str, Any] = {"one_row_per": None, "visit": None, "schedule": (), "where": ()}
# New rows are read with these options of the fitted table, and a model keeps only these.
_HANDED_ON = ("blank_as_zero", "layout", "forms", "headings", "repeats", *_AS_WIDE)
_LEARNT = (*_LAYOUT, *_HANDED_ON, "encoding", "missing_everywhere", "keep", "uses_catalogue")


@dataclass(frozen=True, eq=False)
class Scored:
    table: Table
    probabilities: Floats
    notes: list[str]
    cluster_names: list[str]
    is_ongoing: bool | None = None  # None if nobody's visits end early

    @property
    def sentence(self) -> str:
        n_rows, n_clusters = self.probabilities.shape
        sizes = np.bincount(self.probabilities.argmax(axis=1), minlength=n_clusters)
        places = (
            f"{size:,} in {name}" for name, size in zip(self.cluster_names, sizes, strict=True)
        )
        name = quoted(self.table.source.name)
        return f"Scored {counted(n_rows, 'row')} of {name}: {listed(places, most=12)}."


@dataclass(frozen=True, eq=False)
class Scorer:
    """A fitted model, and how the file that it was fitted to was read."""

    model: MNARMixture
    reading: ReadOptions
    cluster_names: list[str]
    filters: tuple[Gate, ...] = ()  # those of the rows that it was fitted on

    @classmethod
    def of(cls, analysis: Analysis) -> "Scorer":
        table, needed = analysis.data.table, set(map(str, analysis.model.inputs_))
        options = table.options
        # Columns that the model derives others from.
        needed |= {
            name
            for name in options.missing
            if any(n.startswith(option_name(name, "")) or is_spread_from(n, name) for n in needed)
            or name in table.detected.layout.stacked.values()
        }
        reading = ReadOptions(
            **{name: getattr(table.detected, name) for name in _LEARNT},
            columns={name: one for name, one in table.detected.columns.items() if name in needed},
            limits_as_gaps=bool(
                options.limits_as_gaps is not False and (options.limits_as_gaps or table.limits)
            ),
            missing={name: codes for name, codes in options.missing.items() if name in needed},
            fill_down=options.fill_down,
            choices={name: True for name, is_so in table.detected.choices.items() if is_so},
        )
        filters = analysis.data.gap_choices.filters
        return cls(analysis.model, reading, analysis.findings.cluster_names, filters)

    def score(
        self,
        source: Source,
        options: ReadOptions | None = None,
        progress: ProgressCallback | None = None,
        is_ongoing: bool | None = None,
    ) -> Scored:
        """`is_ongoing` says that the people's later visits are still to come, so none has left. By
        default that is so if the file ends before the last visit."""
        if self.reading.uses_catalogue and is_sas(source.content) and not source.catalogue:
            raise InputError(
                "The model knows the answers by their labels in a SAS catalogue. Give that "
                "catalogue too, or zip it with this file."
            )
        table = self._read(source, options or ReadOptions(), Progress(progress))
        mixture = self.model.mixture_
        frame = _with_kinds_of_gap(table, mixture.layout.design)
        rows = encode_for(self.model, frame)
        design = mixture.layout.design
        if design.counts_leaving:
            is_ongoing = _looks_ongoing(mixture, table, rows) if is_ongoing is None else is_ongoing
            whole = frame.reindex(columns=[*frame.columns, *columns_to_come(design, frame)])
            rows = design.while_ongoing(rows) if is_ongoing else encode_for(self.model, whole)
        on_leaving = _leaving_note(design, rows, bool(is_ongoing))
        notes = [
            *table.warnings,
            *on_leaving,
            *_codes_note(table.options),
            *(note for gate in self.filters for note in _filter_note(gate, frame)),
            *novelties(mixture, frame, rows),
        ]
        return Scored(
            table,
            mixture.assign(rows)[0],
            notes,
            self.cluster_names,
            is_ongoing if on_leaving else None,
        )

    @property
    def reading_model(self) -> MNARMixture:
        """A copy of the model that reads a DataFrame's cells as it read those of its own table."""
        model = copy(self.model)
        model.reader_ = self.read_frame
        return model

    def read_frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Rows that are spread come back on the index of each person's first."""
        if frame.empty:
            return frame
        person, index = self.reading.one_row_per, frame.index
        frame = frame.reset_index(
            drop=person is None or person in frame or person not in index.names
        )
        source = table_from_frame(frame).as_file
        # Rows that are already one a person need no column to say whose they are.
        is_wide = set(self.model.inputs_) <= set(frame.columns)
        is_long = person in frame and not (is_wide and frame[person].dropna().is_unique)
        reading = self.reading if is_long else replace(self.reading, **_AS_WIDE)
        table = replace(self, reading=reading)._read(source, ReadOptions(), Progress())
        read = _with_kinds_of_gap(table, self.model.mixture_.layout.design)
        return read.set_axis(first_rows(frame[person].set_axis(index)) if is_long else index)

    def _read(self, source: Source, options: ReadOptions, progress: Progress) -> Table:
        """A few new rows give the reader little to go on, so the model says what to expect."""
        variables = self.model.mixture_.layout.variables
        known = {str(v.name): list(v.answers) for v in variables if isinstance(v, Categorical)}
        known = _gate_answers(self.model.mixture_.layout.design) | known
        answers, as_gaps = chain(*known.values()), options.limits_as_gaps
        options = replace(
            options,
            limits_as_gaps=self.reading.limits_as_gaps if as_gaps is None else as_gaps,
            missing_everywhere=(*options.missing_everywhere, *self.reading.missing_everywhere),
            keep=(*options.keep, *self.reading.keep, *filter(is_gap, answers)),
            fill_down=self.reading.fill_down if options.fill_down is None else options.fill_down,
            **{name: getattr(self.reading, name) for name in (*_HANDED_ON, "choices", "columns")},
        )
        if not self.reading.uses_catalogue:
            source = replace(source, catalogue=None)
        expected = list(map(str, self.model.inputs_))
        table = _laid_out(source, options, self.reading, expected, progress.part(0, 0.5))
        options = table.options
        frame = table.frame
        missing = dict(self.reading.missing)
        for name, codes in options.missing.items():
            # The reader forgives absent columns here, since the model's own codes may name some.
            if name not in frame and not any(is_spread_from(new, name) for new in frame):
                raise InputError(f"The table has no column named {quoted(name)}.")
            missing[name] = (*missing.get(name, ()), *codes)
        numeric = tuple(
            name
            for name in (str(variable.name) for variable in variables if variable.is_numeric)
            if name in frame and not types.is_numeric_dtype(frame[name])
        )
        if missing != options.missing or numeric:
            options = replace(options, missing=missing, numeric=numeric)
            table = read_source(source, options, progress.part(0.5, 0.8), expected)
        return _with_known_levels(table, known)


def _looks_ongoing(mixture: Mixture, table: Table, rows: Rows) -> bool:
    """An empty cell says that a visit did not happen, unless it is empty for too many people for
    them all to have left. A visit that the file has no column or row for is yet to come."""
    design = mixture.layout.design
    is_reached = design.attendance(rows.columns).remains.any(axis=1)
    if is_reached.all() or design.visits is None:
        return False
    if table.detected.schedule or columns_to_come(design, table.frame):
        return True
    passed = [design.visits.columns_at(at)[0] for at in range(1, is_reached.sum() + 1)]
    has_left = 1 - mixture.tau[:, design.positions(passed)].prod(axis=1) @ mixture.weights
    return bool(has_left ** len(table.frame) < _UNLIKELY)


def _leaving_note(design: GapDesign, rows: Rows, is_ongoing: bool) -> list[str]:
    if not (design.counts_leaving and design.visits):
        return []
    if not (count := np.count_nonzero(design.attendance(rows.columns).leaves)):
        return []
    how = "still in the study, with those visits to come" if is_ongoing else "having left the study"
    people, last = counted(count, "person has", "people have"), design.visits.names[-1]
    return [
        f"{people} visits that end before {last}, and "
        f"{'was' if count == 1 else 'were'} taken as {how}."
    ]


def _laid_out(
    source: Source, given: ReadOptions, fitted: ReadOptions, expected: list[str], progress: Progress
) -> Table:
    """A new file may have a layout of its own. But if that lacks the model's columns, its few rows
    have misled the reader, or the model knows the columns by another of the header's rows."""
    needed = {n for n in expected if not (source_of(n, WHY_MISSING) or source_of(n, KIND_OF_GAP))}
    unset = (name for name in _LAYOUT if getattr(given, name) is None)
    as_fitted = replace(given, **{name: getattr(fitted, name) for name in unset})

    def n_absent(table: Table) -> int:
        return len(needed - set(table.frame))

    def attempts(*ways: ReadOptions) -> Iterator[Table]:
        for options in ways:
            with suppress(InputError):
                yield read_source(source, options, None, expected)

    try:
        table = read_source(source, given, progress, expected)
    except InputError:
        if whole := [one for one in attempts(as_fitted) if not n_absent(one)]:
            return whole[0]
        raise
    # A few words are too little to tell code pages apart.
    if not given.encoding and all(map(is_code_page, (table.detected.encoding, fitted.encoding))):
        table = next(attempts(replace(given, encoding=fitted.encoding)), table)
    header = [row.number for row in table.grid if row.role in IN_HEADER]
    rows = header if len(header) > 1 and not given.row_roles else []
    others = [replace(table.options, row_roles={number: RowRole.NAMES}) for number in rows]
    others += [replace(as_fitted, encoding=table.options.encoding)] * (as_fitted != given)
    return min([table, *attempts(*others)], key=n_absent) if n_absent(table) else table


def _gate_answers(design: GapDesign) -> dict[str, list[str]]:
    """The answers that the gates name, in the columns that are only carried along."""
    answers: dict[str, list[str]] = {}
    for condition in chain(*(rule.gate.conditions for rule in design.rules if rule.gate)):
        is_own = condition.column in design.carried and not source_of(condition.column, WHY_MISSING)
        if is_own and isinstance(condition, Among) and condition.answers:
            answers.setdefault(str(condition.column), []).extend(condition.answers)
    return answers


def _with_kinds_of_gap(table: Table, design: GapDesign) -> pd.DataFrame:
    """With the columns that the model derives from the kinds of gap. A file may tell of none."""
    frame, added = table.frame, {}
    untold = pd.Series(pd.NA, frame.index, "category")
    for name in design.carried:
        if (source := source_of(name, WHY_MISSING)) in design.names:
            added[str(name)] = table.gap_kinds.get(source, untold)
    not_asked = {
        rule.columns[0]: condition.answers
        for rule in design.rules
        for condition in (rule.gate.conditions if rule.gate else ())
        if condition.column in added and isinstance(condition, Among)
    }
    for name in design.names:
        if (source := source_of(name, KIND_OF_GAP)) in design.names:
            kinds = table.gap_kinds.get(source, untold)
            added[str(name)] = other_kinds(kinds, not_asked.get(source, ()))
    return frame.assign(**{name: column for name, column in added.items() if name not in frame})


def _filter_note(gate: Gate, frame: pd.DataFrame) -> list[str]:
    if not len(outside := np.flatnonzero(~gate.is_open(frame))):
        return []
    sentence = f"The model was fitted only on rows {gate.rows_text}."
    if all(name in frame for name in gate.columns):
        sentence += f" It may not suit the others, of which this file has {len(outside):,}."
    return [sentence]


def _codes_note(options: ReadOptions) -> list[str]:
    codes = dict.fromkeys(chain(options.missing_everywhere, *options.missing.values()))
    return [f"Codes for missing were read as gaps: {listed(codes)}."] if codes else []


def _with_known_levels(table: Table, levels: dict[str, list[str]]) -> Table:
    """Match levels by their text as typed: "YES" is "yes", and "<3" or "01" is no number even
    in a file that lacks the other levels."""
    frame = table.frame.copy(deep=False)
    for name in (
        levels.keys() & set(frame.columns) & set(table.original) - set(table.detected.choices)
    ):
        key = spelling_key(levels[name])
        known = {key(level): level for level in levels[name]}
        typed = table.original[name].astype("str").set_axis(frame.index)
        matches = {text: known.get(key(text)) for text in typed.dropna().unique()}
        matched = typed.map(matches | {level: level for level in levels[name]})
        is_level = matched.notna()
        if name in table.gap_kinds:
            is_level &= table.gap_kinds[name].isna()
        frame[name] = frame[name].astype(object).mask(is_level, matched)
    return replace(table, frame=frame)


def novelties(mixture: Mixture, frame: pd.DataFrame, rows: Rows) -> Iterator[str]:
    layout = mixture.layout
    yield from filter(None, [absent_gates_note(layout, frame)])
    for index, (variable, values) in enumerate(zip(layout.variables, rows.columns, strict=True)):
        name, unseen = quoted(variable.name), layout.axes[index].is_unseen(values)
        if variable.is_numeric:
            if count := np.count_nonzero(unseen):
                yield (
                    f"{name} has {counted(count, 'value')} outside the range that the model "
                    f"was fitted on, in {_rows(unseen)}."
                )
        elif unseen.any():
            examples = map(value_text, frame[variable.name][unseen].unique())
            yield (
                f"{name} has levels that the model never saw ({named(examples, 4)}) in "
                f"{_rows(unseen)}. Those values count only as having been recorded."
            )
        is_asked = layout.design.asked(rows.events, index)
        count = np.isnan(values if is_asked is None else values[is_asked]).sum()
        if count and (mixture.tau[:, index] == 1).all():
            yield (
                f"{name} has {counted(count, 'gap')} but had none when the model was fitted, "
                "so those gaps favour no cluster."
            )


def _rows(flags: Mask) -> str:
    return f"{'row' if flags.sum() == 1 else 'rows'} {listed(np.flatnonzero(flags) + 1)}"
