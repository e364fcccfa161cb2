"""The model as format version 1 saved it, and its upgrade. The other members only gained fields."""

from typing import Any

from mnar_core.export import records


class _Variable(records.Record):
    name: str
    levels: tuple[str, ...] | None
    grid: dict[str, Any] | None

    def upgraded(self) -> records.VariableRecord:
        if self.grid is None:
            levels = {"levels": [[level] for level in self.levels or ()]}
            return records.VariableRecord(name=self.name, kind="categorical", details=levels)
        return records.VariableRecord(name=self.name, kind="continuous", details=self.grid)


class ModelRecord(records.ModelBasics):
    variables: list[_Variable]
    forest: dict[str, Any] | None
    copula: dict[str, Any] | None

    def upgraded(self) -> records.ModelRecord:
        return records.ModelRecord(
            **{name: getattr(self, name) for name in records.ModelBasics.model_fields},
            variables=[variable.upgraded() for variable in self.variables],
            gaps=records.PartRecord(name=self.settings.gaps, parameters=self.forest or {}),
            values=records.PartRecord(name=self.settings.values, parameters=self.copula or {}),
        )
