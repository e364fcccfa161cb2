"""The kinds of background work, each with the type of what it gives."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import pandas as pd

from mnar_core.analysis.automatic import Decisions
from mnar_core.analysis.relations import Related
from mnar_core.findings.checks.battery import Checks
from mnar_core.findings.curves import SmoothingPreview
from mnar_core.findings.selection import Selection
from mnar_core.findings.structure.finding import Structure

Result = TypeVar("Result")
Early = TypeVar("Early")


@dataclass(frozen=True)
class JobKind(Generic[Result, Early]):
    """A session runs one job of each kind, and keeps one `Result`. `Early` is what the job
    announces on its way. The name tells kinds apart."""

    name: str


# These hand their results straight to the session, which therefore keeps none under them.
DATA = JobKind[None, None]("data")
FIT = JobKind[None, Decisions]("fit")
REFINING = JobKind[None, Structure]("refining")
STUDY = JobKind[None, None]("study")

SELECTION = JobKind[Selection, Structure]("selection")
CHECKS = JobKind[Checks, Checks]("checks")
RELATIONS = JobKind[Related, None]("relations")
RACE = JobKind[pd.DataFrame, None]("race")


def file_job(ending: str) -> JobKind[bytes, None]:
    return JobKind(f"file{ending}")


def preview_job(column: str) -> JobKind[SmoothingPreview, None]:
    return JobKind(f"preview-{column}")
