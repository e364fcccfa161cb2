"""What every check returns."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Remedy:
    """A refit with other settings (named as the estimator's), or without some variables."""

    label: str
    settings: dict[str, Any] = field(default_factory=dict)
    without: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Verdict:
    sentence: str
    is_concern: bool = False
    remedies: tuple[Remedy, ...] = ()
    has_doubt: bool = False  # short of a concern
