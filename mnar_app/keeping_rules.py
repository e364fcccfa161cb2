"""What whoever serves the app decides about keeping visitors' work on disk."""

import os
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_state_path

from mnar_core.errors import InputError
from mnar_core.paths import expanded

DAYS_VARIABLE, SIZE_VARIABLE, FOLDER_VARIABLE = "MNAR_KEEP_DAYS", "MNAR_KEEP_MB", "MNAR_KEEP_FOLDER"
USUAL_DAYS, USUAL_MEGABYTES = 7, 10_000


@dataclass(frozen=True)
class KeepingRules:
    folder: Path
    days: int = USUAL_DAYS
    most_bytes: int = USUAL_MEGABYTES * 10**6

    @classmethod
    def from_environment(cls) -> "KeepingRules":
        chosen = os.environ.get(FOLDER_VARIABLE)
        parent = expanded(chosen) if chosen else user_state_path("mnar-explorer", appauthor=False)
        return cls(
            # A folder of our own, since we set its permissions and delete what it holds.
            parent.absolute() / "kept-work",
            _whole_number(DAYS_VARIABLE, USUAL_DAYS),
            _whole_number(SIZE_VARIABLE, USUAL_MEGABYTES) * 10**6,
        )

    @property
    def is_on(self) -> bool:
        return self.days > 0 and self.most_bytes > 0

    @property
    def most_bytes_a_browser(self) -> int:
        """So that one visitor's tables cannot push out everyone else's."""
        return self.most_bytes // 2


def _whole_number(variable: str, usual: int) -> int:
    text = os.environ.get(variable) or str(usual)
    if not text.isdecimal():
        raise InputError(f"{variable} is {text!r}. Choose a whole number from 0 up.")
    return int(text)
