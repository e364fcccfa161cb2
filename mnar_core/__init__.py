"""Cluster tables whose gaps carry information."""

from mnar_core.errors import Cancelled, InputError
from mnar_core.experiments.mechanisms import inject_missingness
from mnar_core.experiments.simulation import simulate
from mnar_core.findings.selection import select_k
from mnar_core.model.estimator import MNARMixture
from mnar_core.notebook.clusters import Clusters
from mnar_core.notebook.gaps import explain_gaps
from mnar_core.notebook.models import load_model
from mnar_core.tables.datasets import load_dataset
from mnar_core.tables.reading import read_table
from mnar_core.version import VERSION as __version__

__all__ = [
    "Cancelled",
    "Clusters",
    "InputError",
    "MNARMixture",
    "__version__",
    "explain_gaps",
    "inject_missingness",
    "load_dataset",
    "load_model",
    "read_table",
    "select_k",
    "simulate",
]
