"""The product's own exceptions."""

from collections.abc import Callable, Mapping

OUT_OF_MEMORY = "The computer ran out of memory. Try fewer rows, variables or clusters."


class InputError(ValueError):
    """Data or settings that cannot be used. The message is written for the user."""


class Cancelled(Exception):
    """A progress callback asked for the work to stop."""


class Question(InputError):
    """Two readings are both likely, and give different results. Each of the `answers` completes
    "if", and has the arguments that say so. Each front end gives those in its own way."""

    def __init__(
        self, doubt: str, answers: Mapping[str, Mapping[str, object]], is_of_reading: bool = False
    ) -> None:
        super().__init__(doubt, answers, is_of_reading)
        self.doubt, self.answers, self.is_of_reading = doubt, answers, is_of_reading

    def asked(self, saying: Callable[[Mapping[str, object]], str]) -> str:
        ways = (f"If {meaning}, {saying(given)}." for meaning, given in self.answers.items())
        return " ".join([self.doubt, *ways])

    def __str__(self) -> str:
        return self.asked(lambda given: passing(given) + " to read_table" * self.is_of_reading)


def passing(arguments: Mapping[str, object]) -> str:
    return f"pass {', '.join(f'{name}={value!r}' for name, value in arguments.items())}"
