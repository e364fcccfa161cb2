"""Hide values on purpose, by a chosen mechanism and at a chosen rate."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import optimize, special

from mnar_core.arguments import Seed, aligned, generator
from mnar_core.arrays import Floats, Mask, pattern_keys
from mnar_core.errors import InputError
from mnar_core.model.kinds.continuous import numbers_in
from mnar_core.model.variable_encoding import as_frame
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.visit_names import find_visits
from mnar_core.wording import listed, named, quoted, value_text

Rate = float | Mapping[Any, float]
Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True)
class Mechanism:
    title: str
    explanation: str
    depends_on: str  # "nothing", "class", "value" or "driver"
    has_side: bool = True
    is_joint: bool = False  # whether the columns lose their values in the same rows
    is_in_order: bool = False  # whether the columns are visits, and a gap lasts through the rest

    def usual_columns(self, eligible: Sequence[Name]) -> list[Name]:
        """A block of every column would leave rows with nothing in them."""
        return list(eligible[len(eligible) // 2 :] if self.is_joint else eligible)


MECHANISMS = {
    "mcar": Mechanism(
        "Completely at random (MCAR)",
        "Every value has the same chance of going missing.",
        "nothing",
        has_side=False,
    ),
    "by_class": Mechanism(
        "By class, a rate for each",
        "Each known class loses values at a rate of its own (MNAR: the fit cannot see the class).",
        "class",
        has_side=False,
    ),
    "logit_z": Mechanism(
        "By class, logistic (logit-Z)",
        "The odds of a gap change about sevenfold from each class to the next (MNAR).",
        "class",
    ),
    "logit_x": Mechanism(
        "By value, logistic (logit-X)",
        "The further a value lies to one side, the likelier it is to go missing (MNAR).",
        "value",
    ),
    "censoring": Mechanism(
        "By value, hard cut-off (censoring)",
        "Every value beyond a cut-off goes missing, as under a detection limit (MNAR).",
        "value",
    ),
    "partial_censoring": Mechanism(
        "By value, partial cut-off",
        "Values beyond a cut-off go missing some of the time; the others never do (MNAR).",
        "value",
    ),
    "mar": Mechanism(
        "By another column (MAR)",
        "The chance of a gap depends on another column, which is left as it is.",
        "driver",
    ),
    "block": Mechanism(
        "As a block, at random",
        "Some rows, drawn at random, lose all of these columns at once, as after a missed visit.",
        "nothing",
        has_side=False,
        is_joint=True,
    ),
    "gate": Mechanism(
        "Behind a gate",
        "Rows beyond a cut-off in another column lose all of these, as when only adults are asked.",
        "driver",
        is_joint=True,
    ),
    "drop_out": Mechanism(
        "Drop-out",
        "The columns are visits, in order. The further a value lies to one side, the likelier the "
        "person is to leave before it is taken, and never to come back (MNAR).",
        "value",
        is_in_order=True,
    ),
}


def inject_missingness(
    frame: pd.DataFrame,
    mechanism: str,
    rate: Rate,
    labels: Any = None,
    random_state: Seed = None,
    *,
    columns: Iterable[Hashable] | None = None,
    side: str = "low",
    driver: Hashable | None = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Hide a share of each column's recorded values.

    Parameters
    ----------
    frame : DataFrame of shape (n_rows, n_columns)
        It is left as it is.
    mechanism : str
        "mcar", "by_class", "logit_z", "logit_x", "censoring", "partial_censoring", "mar"; or
        "block" or "gate", which hide the same rows of every column. A gate never parts tied values,
        so it comes only as near to `rate` as they allow. Under "drop_out" the columns are visits,
        and `rate` is the share of the rows that leave before the last.
    rate : float or mapping
        A share from 0 to 1. For "by_class", it may map each class to its share.
    labels : array of shape (n_rows,), optional
        Each row's class, for "by_class" and "logit_z".
    random_state : int, Generator or None
        The same seed hides the same values.
    columns : list of names, optional
        Where to hide values. By default it is every column that the mechanism can work on, or for
        "block" and "gate" the last half of them. "drop_out" prefers any that are named as visits.
    side : {"low", "high"}
        Whether low or high values (first or last classes) go missing.
    driver : name, optional
        The column that the gaps depend on, for "mar" and "gate". By default it is the first
        numeric one.
    progress : callable, optional
        As in `MNARMixture.fit`.

    Returns
    -------
    DataFrame of shape (n_rows, n_columns)
        A copy with the added gaps.
    """
    frame = as_frame(frame)
    name = mechanism_name(mechanism)
    if side not in ("low", "high"):
        raise InputError(f"The side is {side!r}. Choose 'low' or 'high'.")
    sign = 1.0 if side == "low" else -1.0
    depends_on = MECHANISMS[name].depends_on
    chosen = None if columns is None else _known(frame, columns)
    cause: Floats = np.zeros(len(frame))
    class_rates = None
    if depends_on == "class":
        cause, classes = _class_codes(labels, frame)
        if name == "by_class" and isinstance(rate, Mapping):
            class_rates = _class_rates(rate, classes)
    elif depends_on == "driver":
        driver = _driver(frame, driver, chosen)
        cause = _standardised(_numbers(frame, driver))
    share = 0.0 if class_rates is not None else _share(rate)

    rng = generator(random_state)
    result = frame.copy()
    targets = _targets(frame, chosen, MECHANISMS[name], driver)
    if MECHANISMS[name].is_in_order:
        by_visit = _by_visit(frame[targets], may_leave_out=chosen is None)
        gone = _gone([sign * _at_visit(frame, names) for names in by_visit], share, rng)
        for names, rows in zip(by_visit, gone, strict=True):
            for column in names:
                result[column] = frame[column].mask(rows)
        return result
    if MECHANISMS[name].is_joint:
        is_gate = depends_on == "driver"
        rows = _beyond_gate(sign * cause, share) if is_gate else _block(frame[targets], share, rng)
        for column in targets:
            result[column] = frame[column].mask(rows)
        return result
    for index, column in enumerate(targets):
        Progress(progress)(index / len(targets))
        recorded = frame[column].notna().to_numpy()
        if depends_on == "value":
            cause = _standardised(_numbers(frame, column))
        known = recorded & ~np.isnan(cause)
        chance = np.zeros(len(frame))
        if known.any():
            if class_rates is not None:
                chance[known] = class_rates[cause[known].astype(int)]
            else:
                oriented = cause[known] * (sign if MECHANISMS[name].has_side else 1.0)
                chance[known] = _chances(name, oriented, share)
        chance[recorded & ~known] = chance[known].mean() if known.any() else share
        result[column] = frame[column].mask(_draw(chance, rng))
    return result


def mechanism_name(mechanism: str) -> str:
    name = str(mechanism).lower().replace("-", "_").replace(" ", "_").replace("dropout", "drop_out")
    if name not in MECHANISMS:
        choices = listed(map(repr, MECHANISMS), most=len(MECHANISMS), last="or")
        raise InputError(f"There is no mechanism named {mechanism!r}. Choose {choices}.")
    return name


def spread_rates(rate: float, n_classes: int) -> Floats:
    """From half the rate to one and a half times it, as in the paper's benchmark."""
    reach = min(rate / 2, 1 - rate) if n_classes > 1 else 0.0
    return rate + np.linspace(-reach, reach, n_classes)


def _chances(name: str, cause: Floats, rate: float) -> Floats:
    """Each value's chance of being hidden. Their mean is `rate`."""
    if name == "mcar" or rate in (0, 1):
        return np.full(len(cause), rate)
    if name == "censoring":
        return _lowest(cause, rate)
    if name == "partial_censoring":
        return np.sqrt(rate) * _lowest(cause, np.sqrt(rate))
    if name == "by_class":
        relative = spread_rates(rate, int(cause.max()) + 1)[cause.astype(int)]
        scale = optimize.brentq(lambda s: np.minimum(s * relative, 1).mean() - rate, 0, 2 / rate)
        return np.minimum(scale * relative, 1)
    logits = -2 * cause if name == "logit_z" else -cause
    reach = np.abs(logits).max() + 800
    shift = optimize.brentq(lambda s: special.expit(logits + s).mean() - rate, -reach, reach)
    return special.expit(logits + shift)


def _lowest(values: Floats, share: float) -> Floats:
    """1 for the lowest `share` of the values; those tied at the cut-off split what is left."""
    _, rank, counts = np.unique(values, return_inverse=True, return_counts=True)
    below = np.cumsum(counts) - counts
    return np.clip((share * len(values) - below) / counts, 0, 1)[rank]


def _beyond_gate(values: Floats, share: float) -> Mask:
    """The rows below the cut-off that comes nearest to leaving out `share` of them."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if share in (0, 1):
        return np.asarray(~np.isnan(values) & bool(share))
    if len(distinct) < 2:
        raise InputError("A gate needs a column with two or more different values.")
    below = np.cumsum(counts)[:-1] / len(values)
    return np.asarray(values <= distinct[np.abs(below - share).argmin()])


def _block(columns: pd.DataFrame, share: float, rng: np.random.Generator) -> Mask:
    """Drawn within each pattern of earlier gaps, so that every column loses the same share."""
    keys = pattern_keys(np.ascontiguousarray(columns.isna().to_numpy()))
    return _draw(np.full(len(columns), share), rng, np.unique(keys, return_inverse=True)[1])


def _by_visit(frame: pd.DataFrame, may_leave_out: bool) -> list[list[Hashable]]:
    """The columns of each visit: by their names, or else one each, in the order given."""
    spread = [re.fullmatch(r".+ \((.+)\)", str(name)) for name in frame.columns]
    visits = [match[1] for match in spread if match]
    if len(visits) == frame.shape[1] and 1 < len(set(visits)) < len(visits):
        return [list(frame.columns[np.equal(visits, visit)]) for visit in dict.fromkeys(visits)]
    found = find_visits(frame)
    if found and (set(found.visits.columns) == set(frame) or (may_leave_out and found.is_sure)):
        return [found.visits.columns_at(at) for at in range(len(found.visits.names))]
    if frame.shape[1] < 2:
        raise InputError("Drop-out needs two or more columns, one for each visit.")
    return [[name] for name in frame.columns]


def _at_visit(frame: pd.DataFrame, names: list[Hashable]) -> Floats:
    """The mean of a visit's standardised numbers. A gap counts as an average value."""
    scores = [_standardised(numbers_in(frame[n])) for n in names if holds_numbers(frame[n])]
    return np.asarray(np.nan_to_num(scores or [np.zeros(len(frame))]).mean(axis=0))


def _gone(causes: list[Floats], share: float, rng: np.random.Generator) -> list[Mask]:
    """Who has left by each visit. The same share of those who remain leave before each."""
    gone, hazard = (
        [np.zeros(len(causes[0]), dtype=bool)],
        1 - (1 - share) ** (1 / (len(causes) - 1)),
    )
    for cause in causes[1:]:
        chance = np.ones(len(cause))
        if not gone[-1].all():
            chance[~gone[-1]] = _chances("logit_x", cause[~gone[-1]], hazard)
        gone.append(gone[-1] | _draw(chance, rng))
    return gone


def _draw(chance: Floats, rng: np.random.Generator, strata: np.ndarray | None = None) -> Mask:
    """Systematic sampling: every cell keeps its chance, and the count is right to within one."""
    order = np.lexsort((rng.random(len(chance)), chance if strata is None else strata))
    passed = np.floor(np.cumsum(chance[order]) + rng.random())
    hidden = np.zeros(len(chance), dtype=bool)
    hidden[order] = np.diff(passed, prepend=0) > 0
    return hidden


def _share(rate: object) -> float:
    if not isinstance(rate, Real) or not 0 <= float(rate) <= 1:
        raise InputError(f"The rate is {rate!r}. Choose a share from 0 to 1, such as 0.3.")
    return float(rate)


def _class_codes(labels: Any, frame: pd.DataFrame) -> tuple[Floats, list[str]]:
    if labels is None:
        raise InputError("This mechanism depends on the class, so it needs a label for each row.")
    codes, classes = pd.factorize(aligned(labels, frame, "labels"), sort=True)
    if len(classes) == 0:
        raise InputError("Every label is missing, so gaps cannot depend on the class.")
    return np.where(codes < 0, np.nan, codes), [value_text(value) for value in classes]


def _class_rates(rates: Mapping[Any, float], classes: list[str]) -> Floats:
    by_text = {value_text(name): _share(rate) for name, rate in rates.items()}
    if lacking := [name for name in classes if name not in by_text]:
        raise InputError(f"No rate is given for {named(lacking)}. Give one for each class.")
    return np.array([by_text[name] for name in classes])


def _known(frame: pd.DataFrame, columns: Iterable[Hashable]) -> list[Hashable]:
    names = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
    if unknown := [name for name in names if name not in frame.columns]:
        raise InputError(f"The table has no column named {named(unknown)}.")
    return list(names)


def _driver(frame: pd.DataFrame, driver: Hashable | None, chosen: list[Hashable] | None) -> Any:
    if driver is None:
        spare = (n for n in frame.columns if holds_numbers(frame[n]) and n not in (chosen or []))
        driver = next(spare, None)
    if driver is None:
        raise InputError("This mechanism needs a numeric column that it leaves alone.")
    if driver in (chosen or []):
        raise InputError(f"{quoted(driver)} drives the gaps, so it cannot also lose values.")
    return _known(frame, [driver])[0]


def _targets(
    frame: pd.DataFrame,
    chosen: list[Hashable] | None,
    mechanism: Mechanism,
    driver: Hashable | None,
) -> list[Hashable]:
    if chosen is None:
        eligible = [
            name
            for name in frame.columns
            if (mechanism.depends_on != "value" or holds_numbers(frame[name]))
            and (mechanism.depends_on != "driver" or name != driver)
        ]
        chosen = mechanism.usual_columns(eligible)
    if not chosen:
        raise InputError("There is no column to hide values in. Choose at least one.")
    return chosen


def _numbers(frame: pd.DataFrame, name: Hashable) -> Floats:
    if not holds_numbers(frame[name]):
        raise InputError(
            f"{quoted(name)} is not numeric, so it has no low or high side. "
            "Choose another column or mechanism."
        )
    return numbers_in(frame[name])


def _standardised(values: Floats) -> Floats:
    observed = values[~np.isnan(values)]
    return (values - observed.mean()) / (observed.std() or 1.0) if len(observed) else values
