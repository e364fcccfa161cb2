import os
import socket
import time
from unittest import mock

import pytest
from streamlit import net_util

from mnar_app import access, launcher, open_tabs
from mnar_app.token_gate import TokenGate
from mnar_core import InputError


@pytest.fixture
def streamlit(monkeypatch, tmp_path):
    """Stands in for the server, so that nothing listens."""
    monkeypatch.setattr(net_util, "get_external_ip", mock.Mock(return_value="looked up"))
    monkeypatch.setattr(launcher, "_announce", mock.Mock())
    monkeypatch.setattr("sys.argv", [])
    monkeypatch.setattr("signal.signal", mock.Mock())
    monkeypatch.setenv("MNAR_KEEP_FOLDER", str(tmp_path))
    monkeypatch.setattr(open_tabs, "_opened_store", open_tabs._opened_store.__wrapped__)
    with mock.patch("streamlit.App") as app:
        yield app


def options_of(streamlit):
    return streamlit.return_value.run.call_args.kwargs["config"]


def test_the_public_address_is_never_looked_up(streamlit):
    launcher.serve("127.0.0.1", None, open_browser=False)
    assert options_of(streamlit)["server.address"] == "127.0.0.1"
    streamlit.assert_called_once()
    assert net_util.get_external_ip() is None


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "LocalHost"])
def test_loopback_has_no_token_and_answers_only_to_its_own_names(streamlit, host, monkeypatch):
    monkeypatch.setattr(launcher, "_free_port", lambda *_: 8501)
    launcher.serve(host, None, open_browser=False)
    assert streamlit.call_args.kwargs["middleware"] == []
    assert set(options_of(streamlit)["server.allowedHosts"]) == {*access.LOOPBACK_HOSTS, host}


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "lab-pc", "127.0.0.1.example"])
def test_any_other_address_has_a_token(streamlit, host, monkeypatch):
    monkeypatch.setattr(launcher, "_free_port", lambda *_: 8501)
    launcher.serve(host, None, open_browser=False)
    [gate] = streamlit.call_args.kwargs["middleware"]
    assert gate.cls is TokenGate
    assert gate.args[0] == access.token_for(None)
    assert len(gate.args[0]) == 32


@pytest.mark.parametrize("token", ["short", "long enough; but spaced"])
def test_a_weak_or_unsafe_token_is_refused(streamlit, token, monkeypatch):
    monkeypatch.setenv("MNAR_TOKEN", token)
    with pytest.raises(InputError, match="12 characters"):
        launcher.serve("127.0.0.1", None, open_browser=False)


def test_expired_work_goes_with_no_visitor(streamlit, tmp_path):
    (folder := tmp_path / "kept-work" / "browser").mkdir(parents=True)
    old, new = folder / "old.work", folder / "new.work"
    for path, days in ((old, 8), (new, 6)):
        path.touch()
        os.utime(path, (time.time() - days * 86_400,) * 2)
    launcher.serve("127.0.0.1", None, open_browser=False)
    deadline = time.monotonic() + 30
    while old.exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert list(folder.iterdir()) == [new]


def test_a_taken_port_is_named(streamlit):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}"):
            launcher.serve("127.0.0.1", port, open_browser=False)
    streamlit.assert_not_called()
