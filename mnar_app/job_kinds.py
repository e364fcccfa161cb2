"""The kinds of background work, each with the type of what it gives."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import pandas as pd

from mnar_core.analysis.automatic_analysis import Decisions
from mnar_core.analysis.relations import Related
from mnar_core.findings.checks.all_checks import Checks
from mnar_core.findings.densities import BandwidthPreview
from mnar_core.findings.k_selection import Selection
from mnar_core.findings.structure.structure_finding import Structure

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


def preview_job(column: str) -> JobKind[BandwidthPreview, None]:
    return JobKind(f"preview-{column}")
