"""Each setting of a fit, and of a simulated sample, as its flag, control and link present it."""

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


#: By the attribute of `Settings`, which holds the default.
FIT_FIELDS = {
    # Its flag also takes "auto", so the command declares that itself.
    "n_clusters": Field(
        "k", "Number of clusters (K)", "How many groups to look for.", (1, 30), has_flag=False
    ),
    "bandwidth_multiplier": Field(
        "bandwidth",
        "Smoothing (bandwidth)",
        "How much each value is blurred when a cluster's shape is estimated, as a multiple of the "
        "standard rule. Less follows every bump; more can merge neighbouring clusters.",
        (0.05, 20),
        float,
    ),
    **{
        name: Field(
            name,
            setting.title,
            setting.explanation,
            kind=str,
            choices={key: option.label for key, option in setting.options.items()},
        )
        for name, setting in SETTINGS.items()
    },
    "n_init": Field(
        "starts", "Starts", "The fit begins from this many guesses and keeps the best.", (1, 200)
    ),
    "tol": Field(
        "tol",
        "Tolerance",
        "The fit stops when the log-likelihood gains less than this for each row.",
        (0, 1),
        float,
        has_flag=False,
    ),
    "max_iter": Field(
        "iterations",
        "Most iterations",
        "The fit stops here even if it is still improving.",
        (1, 5000),
        has_flag=False,
    ),
    "seed": Field("seed", "Seed", "The same seed gives the same result.", SEEDS),
}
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
