"""The product's own exceptions."""

OUT_OF_MEMORY = "The computer ran out of memory. Try fewer rows, variables or clusters."


class InputError(ValueError):
    """Data or settings that cannot be used. The message is written for the user."""


class Cancelled(Exception):
    """A progress callback asked for the work to stop."""


class AmbiguousFile(InputError):
    """A file that can be read in several ways. Each choice is a value of the reading option."""

    def __init__(self, cause: str, option: str, choices: dict[str, str]) -> None:
        hints = " or ".join(f"{value!r} ({meaning})" for value, meaning in choices.items())
        super().__init__(f"{cause} Set the {option} option to {hints}.")
        self.cause, self.option, self.choices = cause, option, choices
