"""Cluster tables whose gaps carry information."""

from importlib import import_module
from typing import TYPE_CHECKING

from mnar_core.errors import Cancelled, InputError
from mnar_core.version import VERSION as __version__

# Each is imported when first used, so that `mnar --help` need not load pandas and scikit-learn.
_HOMES = {
    "Clusters": "mnar_core.notebook.cluster_results",
    "MNARMixture": "mnar_core.model.estimator",
    "analyse": "mnar_core.notebook.one_call",
    "explain_gaps": "mnar_core.notebook.one_call",
    "inject_missingness": "mnar_core.experiments.gap_mechanisms",
    "load_dataset": "mnar_core.tables.datasets",
    "load_model": "mnar_core.export.saving",
    "read_table": "mnar_core.tables.reading",
    "select_k": "mnar_core.findings.k_selection",
    "simulate": "mnar_core.experiments.simulation",
}

if TYPE_CHECKING:
    from mnar_core.experiments.gap_mechanisms import inject_missingness
    from mnar_core.experiments.simulation import simulate
    from mnar_core.export.saving import load_model
    from mnar_core.findings.k_selection import select_k
    from mnar_core.model.estimator import MNARMixture
    from mnar_core.notebook.cluster_results import Clusters
    from mnar_core.notebook.one_call import analyse, explain_gaps
    from mnar_core.tables.datasets import load_dataset
    from mnar_core.tables.reading import read_table
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'mnar_core' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


__all__ = [
    "Cancelled",
    "Clusters",
    "InputError",
    "MNARMixture",
    "__version__",
    "analyse",
    "explain_gaps",
    "inject_missingness",
    "load_dataset",
    "load_model",
    "read_table",
    "select_k",
    "simulate",
]
