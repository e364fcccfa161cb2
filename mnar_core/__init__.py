"""Cluster tables whose gaps carry information."""

from mnar_core.errors import Cancelled, InputError
from mnar_core.experiments.mechanisms import inject_missingness
from mnar_core.experiments.simulation import simulate
from mnar_core.findings.checks.battery import check_fit
from mnar_core.findings.selection import select_k
from mnar_core.findings.summary import Findings
from mnar_core.model.estimator import MNARMixture
from mnar_core.tables.datasets import load_dataset
from mnar_core.tables.reading import read_table

__all__ = [
    "Cancelled",
    "Findings",
    "InputError",
    "MNARMixture",
    "check_fit",
    "inject_missingness",
    "load_dataset",
    "read_table",
    "select_k",
    "simulate",
]
