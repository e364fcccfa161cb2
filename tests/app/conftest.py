import pytest
from streamlit import config
from streamlit.components.v2.component_manager import BidiComponentManager


@pytest.fixture(autouse=True)
def on_loopback():
    """From another folder no address would be set, and the pages would ask for a token."""
    config.set_option("server.address", "127.0.0.1")


@pytest.fixture(autouse=True)
def no_search_for_components(monkeypatch):
    """Each `AppTest` would read every installed package's metadata, and the app uses none."""
    monkeypatch.setattr(
        BidiComponentManager, "discover_and_register_components", lambda *_, **__: None
    )
