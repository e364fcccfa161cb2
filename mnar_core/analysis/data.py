"""A table made ready to fit: its columns' roles, and any gaps added on purpose."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd
from pandas.api import types

from mnar_core.errors import InputError
from mnar_core.experiments.mechanisms import MECHANISMS, Rate, inject_missingness
from mnar_core.findings.gaps import Gaps, summarise_gaps
from mnar_core.tables.datasets import DatasetInfo, dataset_info
from mnar_core.tables.reading import read_table
from mnar_core.tables.roles import Proposal, Role, propose_roles
from mnar_core.tables.table import Table
from mnar_core.wording import counted, named, percent, quoted

MOST_LEVELS = 1000


@dataclass(frozen=True)
class Injection:
    """The arguments of one call to `inject_missingness`."""

    mechanism: str
    rate: Rate
    columns: tuple[str, ...]
    seed: int = 0
    side: str = "low"
    driver: str | None = None
    label: str | None = None

    def apply(self, frame: pd.DataFrame) -> pd.DataFrame:
        labels = None if self.label is None else frame[self.label]
        return inject_missingness(
            frame,
            self.mechanism,
            self.rate,
            labels,
            self.seed,
            columns=self.columns,
            side=self.side,
            driver=self.driver,
        )

    @property
    def description(self) -> str:
        mechanism = MECHANISMS[self.mechanism]
        amount = "Some" if isinstance(self.rate, Mapping) else percent(self.rate)
        where = named(self.columns) if len(self.columns) < 3 else f"{len(self.columns)} columns"
        side = f", {self.side} side" if mechanism.has_side else ""
        return f"{amount} of {where} hidden. {mechanism.title}{side}."


@dataclass(frozen=True, eq=False)
class Data:
    table: Table
    roles: Mapping[str, Role]
    proposals: Mapping[str, Proposal]
    injections: tuple[Injection, ...] = ()
    bundled: DatasetInfo | None = None

    @classmethod
    def from_table(cls, table: Table) -> "Data":
        proposals = propose_roles(table.frame)
        return cls(table, {name: p.role for name, p in proposals.items()}, proposals)

    @classmethod
    def from_bundled(cls, name: str) -> "Data":
        info = dataset_info(name)
        data = cls.from_table(read_table(info.path))
        proposals = {**data.proposals, info.label: Proposal(Role.LABEL, "The known classes.")}
        return cls(data.table, {n: p.role for n, p in proposals.items()}, proposals, bundled=info)

    @property
    def title(self) -> str:
        return self.bundled.title if self.bundled else self.table.name

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for two `Data` exactly when they give the same analysis."""
        return self.table.digest, tuple(self.roles.items()), self.injections

    def columns(self, *roles: Role) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    @property
    def variables(self) -> list[str]:
        return self.columns(Role.CONTINUOUS, Role.CATEGORICAL)

    @property
    def label(self) -> str | None:
        return next(iter(self.columns(Role.LABEL)), None)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Every column, with the added gaps."""
        frame = self.table.frame
        for injection in self.injections:
            frame = injection.apply(frame)
        return frame

    @property
    def features(self) -> pd.DataFrame:
        return self.frame[self.variables]

    @property
    def labels(self) -> pd.Series | None:
        return None if self.label is None else self.frame[self.label]

    @cached_property
    def gaps(self) -> Gaps:
        return summarise_gaps(self.features)

    @cached_property
    def rates_in_file(self) -> pd.Series:
        """Each column's missing rate before any gaps were added."""
        return self.table.frame.isna().mean()

    @property
    def sentence(self) -> str:
        kinds = [
            f"{len(self.columns(role))} {role}"
            for role in (Role.CONTINUOUS, Role.CATEGORICAL)
            if self.columns(role)
        ]
        rows = f"{self.title} has {counted(len(self.table.frame), 'row')}."
        if not kinds:
            return f"{rows} No variable is chosen yet."
        plural = "s" if len(self.variables) > 1 else ""
        check = f", then be compared with {quoted(self.label)}" if self.label else ""
        return f"{rows} They will be clustered on {' and '.join(kinds)} variable{plural}{check}."

    def with_roles(self, changes: Mapping[str, Role]) -> "Data":
        """A column that becomes the label displaces the one before it."""
        roles = dict(self.roles)
        for name, role in changes.items():
            if roles.get(name) is not role:
                self._check_role(name, role)
            if role is Role.LABEL:
                roles |= {other: Role.CARRIED for other in roles if roles[other] is role}
            roles[name] = role
        return replace(self, roles=roles)

    def with_injection(self, injection: Injection) -> "Data":
        injected = replace(self, injections=(*self.injections, injection))
        # Applied now, so that a bad injection is refused rather than stored.
        injected.__dict__["frame"] = injection.apply(self.frame)
        return injected

    def without_last_injection(self) -> "Data":
        return replace(self, injections=self.injections[:-1])

    def _check_role(self, name: str, role: Role) -> None:
        if name not in self.roles:
            raise InputError(
                f"There is no column named {quoted(name)}. The columns are {named(self.roles, 12)}."
            )
        column = self.table.frame[name]
        if role is Role.CONTINUOUS and not types.is_numeric_dtype(column):
            raise InputError(f"{quoted(name)} does not hold numbers, so it cannot be {role}.")
        if role in (Role.CATEGORICAL, Role.LABEL) and column.nunique() > MOST_LEVELS:
            raise InputError(
                f"{quoted(name)} has {column.nunique():,} different values, and categories are "
                f"limited to {MOST_LEVELS:,}. Make it continuous or carry it along."
            )
