"""`--out` replaces only our own results, and an output that fails costs nothing else."""

import errno
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import docx
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from mnar_core import Clusters, InputError, load_model
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.own_files import is_ours
from tests.support.command import mnar
from tests.support.sample_tables import mixed_table

QUICK = ["-k", 2, "--starts", 1]
STUDY = ["study", "--repeats", 1, "--mechanism", "mcar", "--method", "mean_fill", "--jobs", 1]
COMMAND = [sys.executable, "-c", "from mnar_app.cli import main; main()"]
ROWS = mixed_table(0, n=40)[0].assign(Cluster="mine")
THEIRS = pd.DataFrame({"age": [31, 45], "cluster": [1, 2], "uncertainty": [0.1, 0.2]})
only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="Its devices and its limits")


def outs(*paths):
    return [word for path in paths for word in ("--out", path)]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A folder with a table, and every kind of output from it."""
    folder = tmp_path_factory.mktemp("written")
    ROWS.to_csv(folder / "rows.csv", index=False, sep=";", decimal=",")
    assert not mnar("fit", folder / "rows.csv", *QUICK, *outs(*(folder / f"a{e}" for e in OUTPUTS)))
    return folder


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_theirs(path):
    if path.suffix == ".docx":
        document = docx.Document()
        document.add_paragraph("MNAR Explorer")
        return document.save(path)
    writers = {
        ".csv": THEIRS.to_csv,
        ".xlsx": THEIRS.to_excel,
        ".parquet": THEIRS.to_parquet,
        ".dta": THEIRS.to_stata,
        ".sav": lambda path: pyreadstat.write_sav(THEIRS, path),
    }
    return writers.get(path.suffix, lambda path: path.write_text("<b>MNAR Explorer</b>"))(path)


@pytest.mark.parametrize("ending", OUTPUTS)
def test_only_our_own_output_is_replaced_unasked(written, ending):
    # The absent input is met only once the output has been accepted.
    assert "Cannot open" in mnar("fit", "absent.csv", "--out", written / f"a{ending}")
    write_theirs(theirs := Path(f"theirs{ending}"))
    assert "--force" in mnar("fit", "absent.csv", "--out", theirs)
    assert "Cannot open" in mnar("fit", "absent.csv", "--out", theirs, "--force")
    theirs.write_bytes(b"PK\x03\x04 damaged")
    assert "--force" in mnar("fit", "absent.csv", "--out", theirs)


def test_what_earlier_releases_saved_is_ours():
    saved = list((Path(__file__).parents[1] / "core/export/saved").rglob("*.mnar*"))
    assert len(saved) > 20
    assert all(is_ours(path, path.suffix) for path in saved)


def test_an_output_that_was_worked_on_is_its_users(written):
    pd.read_csv(written / "a.csv", sep=";").assign(remark="seen").to_csv("b.csv", index=False)
    report = docx.Document(written / "a.docx")
    report.core_properties.last_modified_by = "A reader"
    report.save("b.docx")
    book = openpyxl.load_workbook(written / "a.xlsx")
    book["Rows"].cell(1, book["Rows"].max_column + 1, "remark")
    book.save("b.xlsx")
    assert not any(is_ours(path, path.suffix) for path in Path().iterdir())


def test_predict_and_save_need_force_too_but_never_replace_an_input(written):
    predict = ["predict", written / "a.mnarmodel", written / "rows.csv", "--out"]
    write_theirs(theirs := Path("theirs.csv"))
    assert "--force" in mnar(*predict, theirs)
    assert not mnar(*predict, theirs, "--force")
    assert not mnar(*predict, theirs)
    assert "is an input" in mnar(*predict, written / "rows.csv", "--force")
    write_theirs(theirs)
    clusters = Clusters(load_model(written / "a.mnarmodel"), ROWS)
    with pytest.raises(InputError, match="force=True"):
        clusters.save(theirs)
    clusters.save(theirs, force=True)
    assert len(pd.read_csv(theirs)) == len(ROWS)


def test_a_study_replaces_another_file_only_by_force_and_still_resumes_its_own():
    write_theirs(path := Path("study.csv"))
    before = path.read_bytes()
    assert "--force" in mnar(*STUDY, "--out", path)
    assert "is an input" in mnar(*STUDY, "--table", path, "--out", path, "--force")
    assert path.read_bytes() == before
    assert not mnar(*STUDY, "--out", path, "--force")
    first = path.read_bytes()
    assert b"uncertainty" not in first
    assert not mnar(*STUDY, "--seed", 1, "--out", path, "--force")
    assert path.read_bytes().startswith(first)


@pytest.mark.parametrize("command", ["fit", "predict"])
def test_a_file_that_is_open_elsewhere_costs_only_itself(written, command, monkeypatch, capsys):
    def replace(self, target, usual=Path.replace):
        if target.name == "open.xlsx":
            raise PermissionError(errno.EACCES, "Access is denied")
        return usual(self, target)

    monkeypatch.setattr(Path, "replace", replace)
    first = ["fit", *QUICK] if command == "fit" else ["predict", written / "a.mnarmodel"]
    error = mnar(*first, written / "rows.csv", *outs("open.xlsx", "b.csv"), "--json")
    assert (
        error == "Error: Cannot write “open.xlsx”: it is in use, perhaps open in another program."
    )
    assert [path.name for path in Path().iterdir()] == ["b.csv"]
    assert len(json.loads(capsys.readouterr().out)["clusters"]) == len(ROWS)


def test_a_full_disk_gives_a_line_for_each_output_on_it(written, monkeypatch, capsys):
    def no_room(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "touch", no_room)
    monkeypatch.setattr(tempfile, "mkdtemp", no_room)
    error = mnar("fit", written / "rows.csv", *QUICK, *outs("b.dta", "b.sav", "b.csv"))
    assert [line.split("”")[0][-4:] for line in error.splitlines()] == [".dta", ".sav"]
    assert Path("b.csv").exists()
    assert "Cluster 1" in capsys.readouterr().out


@only_on_linux
def test_a_limit_on_addresses_costs_only_the_word_report(written):
    limited = ["sh", "-c", 'ulimit -v 16000000 && exec "$@"', "sh", *COMMAND]
    arguments = ["fit", written / "rows.csv", "-k2", "--starts=1", *outs("b.docx", "b.html")]
    ended = subprocess.run([*limited, *arguments], capture_output=True, text=True)
    assert ended.returncode == 1
    assert ended.stderr.splitlines()[-1].startswith("Error: Cannot write “b.docx”.")
    assert "Cluster 1" in ended.stdout
    assert [path.name for path in Path().iterdir()] == ["b.html"]


@only_on_linux
@pytest.mark.parametrize("is_full", [True, False])
def test_a_full_or_closed_standard_output_gives_no_traceback(written, is_full):
    reader, closed = os.pipe()
    os.close(reader)
    command = [*COMMAND, "predict", written / "a.mnarmodel", written / "rows.csv"]
    with Path("/dev/full").open("wb") as full, os.fdopen(closed, "wb") as pipe:
        ended = subprocess.run(command, stdout=full if is_full else pipe, stderr=subprocess.PIPE)
    assert ended.returncode == 1
    complaints = [line for line in ended.stderr.splitlines() if not line.startswith(b"Note")]
    assert (
        complaints == [b"Error: The command could not finish: No space left on device."] * is_full
    )
