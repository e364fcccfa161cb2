"""The product's own exceptions."""


class InputError(ValueError):
    """Data or settings that cannot be used. The message is written for the user."""


class Cancelled(Exception):
    """A progress callback asked for the work to stop."""
