"""The command line harms no file, and meets odd names, seeds and consoles without a traceback."""

import io
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

from mnar_app.cli import main
from mnar_core import load_model
from tests.support.command import mnar
from tests.support.sample_tables import mixed_table

pytestmark = pytest.mark.skipif(os.name != "posix", reason="These are POSIX's links and modes")
QUICK = ["-k", 2, "--starts", 1]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    mixed_table(0, n=40)[0].to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


@pytest.mark.parametrize(
    ("given", "out"),
    [("~/a.csv", "a.csv"), ("a.csv", "~/a.csv"), ("a.csv", "soft.csv"), ("a.csv", "hard.csv")],
)
def test_an_input_is_never_the_output_under_any_name(table, given, out):
    table.with_name("soft.csv").symlink_to(table)
    table.with_name("hard.csv").hardlink_to(table)
    before = table.read_bytes()
    assert "is an input" in mnar("fit", given, *QUICK, "--out", out)
    assert table.read_bytes() == before


def test_nor_is_the_file_behind_standard_input(table):
    command = [sys.executable, "-c", "from mnar_app.cli import main; main()"]
    with table.open("rb") as stream:
        ended = subprocess.run(
            [*command, "fit", "-", "-k2", "--out", "a.csv"], stdin=stream, capture_output=True
        )
    assert b"is an input" in ended.stderr


def test_a_replaced_file_keeps_its_permissions_and_a_link_stays_a_link(table):
    private, link = table.with_name("private.csv"), table.with_name("link.csv")
    private.write_text("old")
    private.chmod(0o640)
    link.symlink_to(private)
    assert not mnar("fit", table, *QUICK, "--out", link, "--force")
    assert link.is_symlink()
    assert private.stat().st_mode & 0o777 == 0o640
    assert "cluster" in pd.read_csv(private)
    assert set(table.parent.iterdir()) == {table, link, private}


def test_what_cannot_be_written_is_refused_before_the_input_is_read(table):
    table.with_name("locked.csv").write_text("old")
    table.with_name("locked.csv").chmod(0o444)
    table.with_name("folder.csv").mkdir()
    table.with_name("loop.csv").symlink_to("loop.csv")
    shut = table.with_name("shut")
    shut.mkdir(0o500)
    # The administrator may write in any folder, except for the kernel's.
    unwritable = f"{'/proc' if os.geteuid() == 0 else shut}/out.csv"
    for out in ("locked.csv", "folder.csv", "loop.csv", "x" * 300 + ".csv", unwritable):
        assert "Cannot write" in mnar("fit", "absent.csv", *QUICK, "--out", out)
    assert table.with_name("locked.csv").read_text() == "old"


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_a_console_that_lacks_a_letter_shows_its_number(table, encoding, monkeypatch):
    pd.read_csv(table).add_prefix("体重 ").to_csv(table, index=False)
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    assert not mnar("fit", table, *QUICK)
    assert not mnar("fit", "--help")
    assert rb"\u4f53\u91cd" in console.buffer.getvalue()


def test_a_seed_of_any_size_is_saved(table):
    assert not mnar("fit", table, *QUICK, "--seed", 2**70, "--out", "x.mnar")
    assert load_model("x.mnar").seed_ == 2**70


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems forbid such names")
def test_a_file_name_that_is_not_utf_8(table):
    latin = table.rename(os.fsdecode(b"donn\xe9es.csv"))
    outputs = [latin.with_suffix(ending) for ending in (".mnar", ".html", ".xlsx", ".py")]
    assert not mnar("fit", latin, *QUICK, *(word for out in outputs for word in ("--out", out)))
    assert "donn\ufffdes.csv" in outputs[1].read_text()
    assert not mnar("predict", outputs[0], latin, "--json")


def test_a_name_that_only_looks_like_a_home_folder(table):
    assert not mnar("gaps", table.rename("~draft.csv"))


def test_help_loads_none_of_the_large_libraries():
    code = (
        "import sys, atexit; from mnar_app.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main(['--help'])"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "Cluster the rows of a file" in ended.stdout
    assert "typer" in (loaded := set(ended.stderr.split()))
    assert not loaded & {"numpy", "pandas", "sklearn", "streamlit"}


def test_the_help_of_fit_has_groups_an_example_and_no_names_of_types(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    text = capsys.readouterr().out
    groups = [part.count("\n  -") for part in text.split("\n\n") if "\n  -" in part]
    assert len(groups) > 5
    assert max(groups) <= 15
    assert "  mnar fit patients.xlsx --out" in text
    assert not re.search("<[a-z]", text)
