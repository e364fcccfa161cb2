"""The settings of one simulated sample, which are enough to draw it again."""

from dataclasses import dataclass

from mnar_core.experiments.simulation import Simulation, simulate
from mnar_core.tables.reading import table_from_frame
from mnar_core.tables.table import SIMULATED_NAME, Table

# Any link can ask for a sample, so it must be quick to draw.
MOST_ROWS, MOST_VARIABLES, MOST_CLASSES = 5000, 30, 8


@dataclass(frozen=True)
class Recipe:
    n: int = 300
    d: int = 6
    classes: int = 3
    law: str = "gaussian"
    mechanism: str = "logit_z"
    missing_rate: float = 0.3
    bayes_error: float = 0.1
    seed: int = 0

    def draw(self) -> Simulation:
        return simulate(
            self.n,
            self.d,
            self.classes,
            law=self.law,
            mechanism=self.mechanism,
            missing_rate=self.missing_rate,
            bayes_error=self.bayes_error,
            random_state=self.seed,
        )

    def table(self) -> Table:
        sample = self.draw()
        classes = ("class " + (sample.labels + 1).astype("str")).astype("category")
        frame = sample.features.round(5).assign(**{"class": classes})
        return table_from_frame(frame, SIMULATED_NAME)
