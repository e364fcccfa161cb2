"""Place the rows of a new file in the clusters of a fitted model."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from pandas.api import types

from mnar_core.analysis.fitting import Analysis
from mnar_core.analysis.novelties import novelties
from mnar_core.arrays import Floats
from mnar_core.model.estimator import MNARMixture, encode_for
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.levels import spelling_key
from mnar_core.tables.reading import read_source
from mnar_core.tables.spellings import is_gap
from mnar_core.tables.table import ReadOptions, Source, Table
from mnar_core.wording import counted, listed, quoted


@dataclass(frozen=True, eq=False)
class Scored:
    table: Table
    probabilities: Floats
    notes: list[str]
    cluster_names: list[str]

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
    """A fitted model, and how gaps were told from values in the file that it was fitted to."""

    model: MNARMixture
    reading: ReadOptions
    cluster_names: list[str]

    @classmethod
    def of(cls, analysis: Analysis) -> "Scorer":
        options, variables = analysis.data.table.options, analysis.data.variables
        reading = ReadOptions(
            limits_as_gaps=options.limits_as_gaps,
            missing_everywhere=options.missing_everywhere,
            missing={name: codes for name, codes in options.missing.items() if name in variables},
            keep=options.keep,
        )
        return cls(analysis.model, reading, analysis.findings.cluster_names)

    def score(
        self,
        source: Source,
        options: ReadOptions | None = None,
        progress: ProgressCallback | None = None,
    ) -> Scored:
        table = self._read(source, options or ReadOptions(), Progress(progress))
        columns = encode_for(self.model, table.frame)
        mixture = self.model.mixture_
        notes = [
            *table.warnings,
            *_codes_note(table.options),
            *novelties(mixture, table.frame, columns),
        ]
        return Scored(table, mixture.assign(columns)[0], notes, self.cluster_names)

    def _read(self, source: Source, options: ReadOptions, progress: Progress) -> Table:
        """A few new rows give the reader little to go on, so the model says what to expect."""
        variables = self.model.mixture_.layout.variables
        known = {str(v.name): list(v.answers) for v in variables if isinstance(v, Categorical)}
        answers = chain(*known.values())
        options = replace(
            options,
            limits_as_gaps=options.limits_as_gaps and self.reading.limits_as_gaps,
            missing_everywhere=(*options.missing_everywhere, *self.reading.missing_everywhere),
            keep=(*options.keep, *self.reading.keep, *filter(is_gap, answers)),
        )
        table = read_source(source, options, progress.part(0, 0.5))
        frame = table.frame
        missing = {name: codes for name, codes in self.reading.missing.items() if name in frame}
        for name, codes in options.missing.items():
            missing[name] = (*missing.get(name, ()), *codes)
        numeric = tuple(
            name
            for name in (str(variable.name) for variable in variables if variable.is_numeric)
            if name in frame and not types.is_numeric_dtype(frame[name])
        )
        if missing != options.missing or numeric:
            options = replace(options, missing=missing, numeric=numeric)
            table = read_source(source, options, progress.part(0.5, 0.8))
        return _with_known_levels(table, known)


def _codes_note(options: ReadOptions) -> list[str]:
    codes = dict.fromkeys(chain(options.missing_everywhere, *options.missing.values()))
    return [f"Codes for missing were read as gaps: {listed(codes)}."] if codes else []


def _with_known_levels(table: Table, levels: dict[str, list[str]]) -> Table:
    """Match levels by their text as typed: "YES" is "yes", and "<3" or "01" is no number even
    in a file that lacks the other levels."""
    frame = table.frame.copy(deep=False)
    for name in levels.keys() & set(frame.columns):
        key = spelling_key(levels[name])
        known = {key(level): level for level in levels[name]}
        typed = table.original[name].astype("str").set_axis(frame.index)
        matches = {text: known.get(key(text)) for text in typed.dropna().unique()}
        matched = typed.map(matches | {level: level for level in levels[name]})
        frame[name] = frame[name].astype(object).mask(matched.notna(), matched)
    return replace(table, frame=frame)
