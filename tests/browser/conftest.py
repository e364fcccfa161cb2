import os

import pytest

from tests.support.driver import CHROMIUM, Visitor, chromium, new_profile
from tests.support.server import MNAR, running_app


@pytest.fixture(scope="session")
def mnar():
    """The command under test. CI also points it at copies installed elsewhere."""
    return os.environ.get("MNAR_COMMAND", MNAR)


@pytest.fixture(scope="session")
def profile():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    with chromium() as browser:
        yield new_profile(browser)


@pytest.fixture(scope="session")
def address(profile, mnar):
    with running_app(mnar) as (address, _):
        yield address


@pytest.fixture
def visitor(profile, address):
    visitor = Visitor(profile, address)
    yield visitor
    visitor.page.close()
