import os

import pytest

from tests.support.driver import CHROMIUM, Visitor, chromium, new_profile
from tests.support.server import MNAR, running_app


@pytest.fixture(scope="session")
def mnar():
    """The command under test. CI also points it at copies installed elsewhere."""
    return os.environ.get("MNAR_COMMAND", MNAR)


@pytest.fixture(scope="session")
def browser():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def cached_profile(browser):
    return new_profile(browser)


@pytest.fixture
def profile(cached_profile):
    """A browser that the app has never seen, but for its cache of the app's scripts."""
    yield cached_profile
    for page in cached_profile.pages:
        page.close()
    cached_profile.set_storage_state({"cookies": [], "origins": []})


@pytest.fixture(scope="session")
def address(browser, mnar):
    with running_app(mnar) as (address, _):
        yield address


@pytest.fixture
def visitor(profile, address):
    return Visitor(profile, address)
