"""The tables of kinds and model options, which everything outside the model reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from mnar_core.errors import InputError
from mnar_core.model.block import Option
from mnar_core.model.copula import Copula
from mnar_core.model.courses import Changes, Courses
from mnar_core.model.family import AutoPreset, ClassicalPreset, PaperPreset, Preset
from mnar_core.model.gap_models import GapModel, GapTree, IgnoredGaps, IndependentGaps, RuledGaps
from mnar_core.model.kinds import categorical, continuous, count, ordinal
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.shared_covariance import SharedCovariance
from mnar_core.model.value_models import IndependentValues, ShiftedValues, ValueModel
from mnar_core.wording import listed

_Chosen = TypeVar("_Chosen", bound=Option)


class AutoValues(Option):
    """Not a model, but the request to choose one. `family_choice.py` does that."""

    name = "auto"
    label = "Choose for me"
    method = (
        "The model of dependence was chosen from the data: a copula was tried if correlation "
        "remained within the independent fit's clusters, and the "
        "partitions were then compared by Wilks's lambda."
    )


def _by_name(*options: type[_Chosen]) -> dict[str, type[_Chosen]]:
    return {option.name: option for option in options}


# Where two kinds would claim a column, the earlier one gets it.
_KINDS: list[type[Variable]] = [
    continuous.Continuous,
    categorical.Categorical,
    count.Count,
    ordinal.Ordinal,
]
KINDS = {kind.kind: kind for kind in _KINDS}
PRESETS: dict[str, type[Preset]] = _by_name(AutoPreset, PaperPreset, ClassicalPreset)
GAP_MODELS: dict[str, type[GapModel]] = _by_name(RuledGaps, IndependentGaps, GapTree, IgnoredGaps)
VALUE_MODELS: dict[str, type[ValueModel]] = _by_name(
    IndependentValues, Copula, SharedCovariance, ShiftedValues, Courses, Changes
)


@dataclass(frozen=True)
class Setting:
    title: str
    explanation: str
    options: Mapping[str, type[Option]]


#: By the name of the estimator's parameter, which is also the flag's and the link's.
SETTINGS = {
    "preset": Setting(
        "Method",
        "The robust method resists outliers, and adapts its smoothing to each cluster. The "
        "paper's method is there to reproduce the published results. The classical model is the "
        "one that other programs fit: it ignores the gaps, and takes numbers as normal.",
        PRESETS,
    ),
    "gaps": Setting(
        "Gaps",
        "Columns that go missing together, or that only some rows were asked, can pass for a "
        "cluster unless the model knows. The paper's method never allows for that. Ignoring the "
        "gaps shows what they added.",
        GAP_MODELS,
    ),
    "values": Setting(
        "Values",
        "Measures often rise together within a group, as sizes do. Left to choose, the robust "
        "method allows for that where it gives better clusters, and the paper's never does. A "
        "single shape for all clusters suits tables of one or two variables.",
        {AutoValues.name: AutoValues, **VALUE_MODELS},
    ),
}


def value_models(
    preset: str, values: str, used: Sequence[Variable] = (), has_courses: bool = False
) -> list[type[ValueModel]]:
    """The model that these settings name, or those that `auto` chooses between for the variables
    that are `used`."""
    if values in VALUE_MODELS:
        return [VALUE_MODELS[values]]
    if PRESETS[preset].is_plain:
        return [IndependentValues]
    # One column leaves no correlation to choose by, and free densities could be cut anywhere.
    if len(used) == 1 and used[0].is_continuous:
        return [ShiftedValues]
    return [Courses] if has_courses else [IndependentValues, Copula]


def preset_for(preset: str, gaps: str, values: str) -> str:
    """That same one, unless it is the classical model and these settings go beyond that."""
    has_plain_values = values in (AutoValues.name, IndependentValues.name)
    is_suited = has_plain_values and gaps in (RuledGaps.name, IgnoredGaps.name)
    return preset if is_suited or not PRESETS[preset].is_classical else AutoPreset.name


def finds_rules(preset: str, gaps: str) -> bool:
    """Whether a fit with these settings looks for blocks and gates."""
    return GAP_MODELS[gaps].follows_rules and not PRESETS[preset].is_plain


def check_options(**chosen: Any) -> None:
    for name, value in chosen.items():
        if not isinstance(value, str) or value not in SETTINGS[name].options:
            choices = listed(map(repr, SETTINGS[name].options), last="or")
            raise InputError(f"The {name} setting is {value!r}. Choose {choices}.")
    if chosen.keys() == SETTINGS.keys() and preset_for(**chosen) != chosen["preset"]:
        raise InputError(
            "The classical model ignores the gaps and takes the values as independent. Leave gaps "
            "and values at 'auto', or choose another preset."
        )
