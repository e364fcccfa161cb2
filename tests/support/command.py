"""Run the `mnar` command in this process."""

import pytest

from mnar_app.cli import main


def mnar(*arguments):
    """Returns its error message, if any."""
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code
