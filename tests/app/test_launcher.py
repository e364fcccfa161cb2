import socket
import sys
from unittest import mock

import pytest
from streamlit import net_util

from mnar_app import launcher
from mnar_core import InputError


@pytest.fixture
def streamlit(monkeypatch):
    """Stands in for the server, so that nothing listens."""
    monkeypatch.setattr(net_util, "get_external_ip", mock.Mock(return_value="looked up"))
    monkeypatch.setattr(launcher, "_announce", mock.Mock())
    monkeypatch.setattr("sys.argv", [])
    with mock.patch("runpy.run_module") as main:
        yield main


def test_the_public_address_is_never_looked_up(streamlit):
    launcher.serve("127.0.0.1", None, open_browser=False)
    assert "--server.address=127.0.0.1" in sys.argv
    streamlit.assert_called_once()
    assert net_util.get_external_ip() is None


def test_a_taken_port_is_named(streamlit):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}"):
            launcher.serve("127.0.0.1", port, open_browser=False)
    streamlit.assert_not_called()
