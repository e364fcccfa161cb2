import time
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.driver import Visitor
from tests.support.server import running_app

# Runs inside the server, and writes down how many tables and jobs it holds.
CENSUS = """
import gc, os, sys, threading, time

def count():
    while True:
        time.sleep(0.5)
        homes = {{"mnar_core.tables.table": "Source", "mnar_app.jobs": "Job"}}
        classes = [getattr(sys.modules.get(home), name, None) for home, name in homes.items()]
        if all(classes):
            # Holding every object would crash a thread that is in the middle of building a tuple.
            names = [type(thing).__name__ for thing in gc.get_referrers(*classes)]
            with open({path!r} + "~", "w") as file:
                print(names.count("Source"), names.count("Job"), file=file)
            os.replace({path!r} + "~", {path!r})

threading.Thread(target=count, daemon=True).start()
"""


def reaches(path: Path, counts):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        if path.exists() and path.read_text().split() == counts:
            return True
        time.sleep(0.1)
    return False


@pytest.mark.slow
def test_the_last_tab_to_close_takes_its_table_and_its_job_with_it(profile, tmp_path):
    census = tmp_path / "census"
    (tmp_path / "sitecustomize.py").write_text(CENSUS.format(path=str(census)))
    (tmp_path / "mine.csv").write_text("a,b\n1.5,2\n2.5,4\n")
    settings = {"PYTHONPATH": str(tmp_path), "STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": "2"}
    with running_app(**settings) as (address, _):
        visitor = Visitor(profile, address)
        visitor.open("data")
        visitor.upload(tmp_path / "mine.csv")
        visitor.go("Lab")
        visitor.type("Repeats", 400)
        visitor.main.get_by_role("button", name="Run the study").click()
        expect(visitor.main.get_by_role("progressbar")).to_be_visible()
        assert reaches(census, ["1", "1"])
        visitor.page.close()
        assert reaches(census, ["0", "0"])
