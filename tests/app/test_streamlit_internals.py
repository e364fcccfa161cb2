"""The app goes on if a later Streamlit drops what it never promised."""

import re
import sys
from pathlib import Path
from types import ModuleType

from streamlit.testing.v1 import AppTest

from mnar_app import streamlit_internals
from mnar_app.launcher import SITE


def test_a_table_is_read_without_them(monkeypatch):
    gone = ModuleType("gone")
    monkeypatch.setitem(sys.modules, "streamlit.runtime.memory_uploaded_file_manager", gone)
    monkeypatch.delattr("streamlit.runtime.scriptrunner.get_script_run_ctx")
    app = AppTest.from_file(SITE / "app.py", default_timeout=60).switch_page("pages/data.py").run()
    app.file_uploader[0].upload("mine.csv", b"a,b\n1.5,2\n2.5,4\n").run()
    for job in list(app.session_state["session"].running.values()):
        assert job.wait(30)
    assert not app.run().exception
    assert any("has 2 rows" in text.value for text in app.main.markdown)


def test_each_is_skipped_with_one_line_in_the_log(monkeypatch, caplog):
    monkeypatch.setattr(streamlit_internals, "import_module", ModuleType)
    monkeypatch.setattr(streamlit_internals, "_reported", set())
    for _ in range(2):
        streamlit_internals.close_once_left(print)
        streamlit_internals.drop_upload("a file")
    assert caplog.text.count("With this version of Streamlit") == 2


def test_only_one_file_touches_them_and_the_version_has_an_upper_bound():
    sources = [SITE / "app.py", *SITE.glob("pages/*.py"), *SITE.glob("mnar_app/**/*.py")]
    private = re.compile(r"from streamlit\b|streamlit\.(runtime|web|net_util)")
    users = [path.name for path in sources if private.search(path.read_text("utf-8"))]
    assert users == ["streamlit_internals.py"]
    assert re.search(r"^streamlit.*<", Path(SITE, "requirements.txt").read_text(), re.M)
