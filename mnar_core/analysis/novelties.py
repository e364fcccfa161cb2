"""What new rows hold that a model never saw."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mnar_core.arrays import Mask
from mnar_core.model.fit_notes import absent_gates_note
from mnar_core.model.mixture import Mixture
from mnar_core.model.weighted_rows import Rows
from mnar_core.wording import counted, listed, named, quoted, value_text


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
