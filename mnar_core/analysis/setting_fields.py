"""`Field`, which declares a setting for its flag, control, link and saved file. And the fields of a
simulated sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mnar_core.analysis.synthetic import MOST_CLASSES, MOST_ROWS, MOST_VARIABLES
from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS
from mnar_core.model.model_options import SETTINGS

# A browser holds no larger whole number exactly.
SEEDS = 0, 2**53 - 1


@dataclass(frozen=True)
class Field:
    """A number of some `kind` between `bounds`, or else one of some `choices`."""

    name: str  # of its parameter in a link, and of its flag
    title: str
    explanation: str
    bounds: tuple[float, float] = (0, 0)  # of what a link may ask for
    kind: type = int
    choices: Mapping[str, str] = field(default_factory=dict)  # their labels, by their names
    has_flag: bool = True
    first_format: int = 1  # a file that was saved in an earlier one gets the default

    @classmethod
    def of_model(cls, name: str) -> "Field":
        """For a setting that chooses among the model's own options."""
        setting = SETTINGS[name]
        labels = {key: option.label for key, option in setting.options.items()}
        return cls(name, setting.title, setting.explanation, kind=str, choices=labels)

    def parse(self, text: str) -> Any:
        """Raises `ValueError` if the text is not one of its values."""
        if not self.choices:
            return number_within(self.kind, self.bounds, text)
        if text not in self.choices:
            raise ValueError(text)
        return text


def number_within(kind: type, bounds: tuple[float, float], text: str) -> Any:
    if not bounds[0] <= (value := kind(text)) <= bounds[1]:
        raise ValueError(text)
    return value


#: By the attribute of `Recipe`.
SAMPLE_FIELDS = {
    "n": Field("n", "Rows", "The sample size, n.", (20, MOST_ROWS)),
    "d": Field("d", "Variables", "All continuous.", (1, MOST_VARIABLES)),
    "classes": Field("classes", "True clusters", "The first is the largest.", (1, MOST_CLASSES)),
    "law": Field("law", "Shape", "Of each cluster.", choices={n: n.capitalize() for n in LAWS}),
    "bayes_error": Field(
        "error",
        "Overlap (Bayes error)",
        "The share of rows that even the true model would misplace.",
        (0.001, 0.5),
        float,
    ),
    "seed": Field("sample_seed", "Seed", "Change it to draw another sample.", SEEDS),
    "mechanism": Field(
        "sample_mechanism",
        "How values go missing",
        "The paper's four mechanisms.",
        choices={name: MECHANISMS[name].title for name in DESIGN_MECHANISMS},
    ),
    "missing_rate": Field("sample_rate", "Share missing", "Of all values.", (0, 0.9), float),
}
