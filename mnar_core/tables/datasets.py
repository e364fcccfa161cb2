"""The three data sets of the paper, and a simulated trial."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from mnar_core.errors import InputError
from mnar_core.wording import listed

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package; a checkout has it beside the package.
_FOLDER = (
    _PACKAGE / "datasets" if (_PACKAGE / "datasets").is_dir() else _PACKAGE.parent / "datasets"
)
EXAMPLE_TRIAL = _FOLDER / "example_trial.csv"


@dataclass(frozen=True)
class DatasetInfo:
    name: str
    title: str
    description: str
    credit: str
    label: str
    n_clusters: int
    columns: dict[str, str]
    identifier: str | None = None
    label_caveat: str | None = None

    @property
    def path(self) -> Path:
        return _FOLDER / f"{self.name}.csv"


@dataclass(frozen=True, eq=False)
class Dataset:
    """A bundled table: the variables to cluster on, the known classes, and what they mean."""

    features: pd.DataFrame
    labels: pd.Series
    frame: pd.DataFrame  # every column of the file
    info: DatasetInfo

    def __repr__(self) -> str:
        n_rows, n_columns = self.features.shape
        return (
            f"{self.info.title}: {n_rows} rows and {n_columns} columns in .features, and "
            f"{self.info.label!r} in .labels.\n{self.info.description}\nSource: {self.info.credit}"
        )


@cache
def catalogue() -> dict[str, DatasetInfo]:
    entries: dict[str, Any] = tomllib.loads((_FOLDER / "datasets.toml").read_text("utf-8"))
    return {name: DatasetInfo(name, **entry) for name, entry in entries.items()}


def dataset_info(name: str) -> DatasetInfo:
    if name not in catalogue():
        choices = listed(map(repr, catalogue()), last="or")
        raise InputError(f"There is no data set named {name!r}. Choose {choices}.")
    return catalogue()[name]


def load_dataset(name: str) -> Dataset:
    """Load "echocardiogram", "banknote" or "wine"."""
    info = dataset_info(name)
    frame = pd.read_csv(info.path)
    unused = [info.label, *([info.identifier] if info.identifier else [])]
    return Dataset(frame.drop(columns=unused), frame[info.label], frame, info)
