"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from mnar_app.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLES = {
    name: "\n".join(blocks)
    for name, path in PAGES.items()
    if (blocks := re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL))
}
COMMANDS = {
    name: commands
    for name, path in PAGES.items()
    if (commands := re.findall(r"^(?:\.venv/bin/)?mnar (?!app)(.*)", path.read_text("utf-8"), re.M))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile(EXAMPLES[name], name, "exec"), names)
    assert {"clusters", "model", "sizes", "table"} & set(names)


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.slow
def test_commands_write_their_files_and_print_what_is_quoted(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    for command in COMMANDS[name]:
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(command))
        assert not ended.value.code
        assert all(Path(out).stat().st_size for out in re.findall(r"--out (\S+)", command))
    quoted = "".join(re.findall(r"```text\n(.*?)```", PAGES[name].read_text("utf-8"), re.DOTALL))
    assert set(quoted.splitlines()) <= set(capsys.readouterr().out.splitlines())


def test_links_lead_to_files_and_their_headings():
    links = [
        (path.parent / target if target else path, anchor)
        for path in PAGES.values()
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", path.read_text("utf-8"))
    ]
    assert links
    assert [file for file, _ in links if not file.exists()] == []

    def anchors(file):
        headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
        return [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]

    assert [
        (file, anchor) for file, anchor in links if anchor and anchor not in anchors(file)
    ] == []


def test_the_readmes_commands_have_a_form_for_windows_powershell():
    """Its version 5.1 has no `&&`, and runs a program by its path only after `.\\`."""
    readme = PAGES["README.md"].read_text("utf-8")
    posix = re.findall(r"^python3 -m venv .*", readme, re.M)
    scripts = ".\\.venv\\Scripts\\"
    windows = [line.replace("python3", "py").replace(".venv/bin/", scripts) for line in posix]
    assert len(windows) == 2
    assert [command for command in windows if "&&" in command or command not in readme] == []


def test_the_docs_name_real_files():
    folders = ("benchmarks", "mnar_app", "mnar_core", "pages", "tests")
    names = [path.name for folder in folders for path in (ROOT / folder).rglob("*.py")]
    text = "".join(path.read_text("utf-8") for path in PAGES.values())
    assert set(re.findall(r"(\w+\.py)`", text)) <= {"app.py", *names}
