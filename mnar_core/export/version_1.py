"""The model and the checks as format version 1 saved them, and their upgrades. The other members
only gained fields."""

from typing import Any

import numpy as np

from mnar_core.export import format_records
from mnar_core.saved_fields import Record, require, saved_array


class _Variable(Record):
    name: str
    levels: tuple[str, ...] | None
    grid: dict[str, Any] | None

    def upgraded(self) -> format_records.VariableRecord:
        require((self.grid is None) != (self.levels is None))
        if self.grid is None:
            levels = {"levels": [[level] for level in self.levels or ()]}
            return format_records.VariableRecord(name=self.name, kind="categorical", details=levels)
        # In version 1 no scale was skewed, and no value was wild.
        grid = self.grid | {"skew": 0.0, "bulk": [-1e300, 1e300]}
        return format_records.VariableRecord(name=self.name, kind="continuous", details=grid)


class ModelRecord(format_records.ModelBasics):
    variables: list[_Variable]
    forest: dict[str, Any] | None
    copula: dict[str, Any] | None

    def upgraded(self) -> format_records.ModelRecord:
        return format_records.ModelRecord(
            **{name: getattr(self, name) for name in format_records.ModelBasics.model_fields},
            variables=[variable.upgraded() for variable in self.variables],
            design=format_records.DesignRecord(),
            gaps=format_records.PartRecord(name=self.settings.gaps, parameters=self.forest or {}),
            values=format_records.PartRecord(
                name=self.settings.values, parameters=_in_factors(self.copula)
            ),
            temperature=1.0,
            choice=format_records.ChoiceRecord(reason="", runner_up=""),
        )


def _in_factors(copula: dict[str, Any] | None) -> dict[str, Any]:
    """Version 1 held a whole covariance, which is exactly as many factors as it has variables."""
    if copula is None:
        return {}
    scores = saved_array(copula["node_scores"], None, None, None)
    n_clusters, n_variables, _ = scores.shape
    covariances = saved_array(copula["covariances"], n_clusters, n_variables, n_variables)
    variances, axes = np.linalg.eigh(covariances)
    require(np.allclose(covariances, covariances.swapaxes(1, 2)) and (variances > 0).all())
    uniqueness = np.repeat(variances[:, :1] / 2, n_variables, axis=1)
    parameters = {
        "scores": scores.reshape(n_clusters, -1),
        "reliability": np.ones((n_clusters, scores[0].size)),
        "rounding": np.zeros_like(uniqueness),
        "centres": np.zeros_like(uniqueness),
        "loadings": axes * np.sqrt(variances - uniqueness)[:, None],
        "uniqueness": uniqueness,
        "own_share": np.ones(n_clusters),
    }
    return {name: array.tolist() for name, array in parameters.items()}


class _Checks(Record):
    verdicts: tuple[Any, Any, Any, Any]
    is_sampled: bool
    p_value: Any
    moved: Any
    pairs: Any
    jaccard: Any
    intervals: Any
    bandwidth_ari: Any
    relevance: Any

    def upgraded(self) -> format_records.ChecksRecord:
        """Verdicts went by position. Each check verifies its own fields once they are read."""
        evidence = {
            "gaps": self.model_dump(include={"p_value", "moved"}),
            "independence": {"pairs": self.pairs},
            "stability": self.model_dump(include={"jaccard", "intervals", "bandwidth_ari"}),
            "variables": {"table": self.relevance},
        }
        results = {
            name: fields | {"verdict": verdict}
            for (name, fields), verdict in zip(evidence.items(), self.verdicts, strict=True)
        }
        return format_records.ChecksRecord(
            results=results, n_rows_used=3000 if self.is_sampled else None
        )


class EvidenceRecord(Record):
    selection: format_records.SelectionRecord | None
    checks: _Checks | None

    def upgraded(self) -> format_records.EvidenceRecord:
        checks = self.checks.upgraded() if self.checks else None
        return format_records.EvidenceRecord(selection=self.selection, checks=checks)
