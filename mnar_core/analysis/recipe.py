"""The settings of one simulated sample, which are enough to draw it again."""

from dataclasses import dataclass

from mnar_core.experiments.simulation import Simulation, simulate
from mnar_core.tables.table import SIMULATED_NAME, Source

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

    def source(self) -> Source:
        """As a file, so that the sample goes through the app like any other table."""
        sample = self.draw()
        frame = sample.features.round(5).assign(
            **{"class": "class " + (sample.labels + 1).astype("str")}
        )
        return Source(SIMULATED_NAME, frame.to_csv(index=False).encode())
