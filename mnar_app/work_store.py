"""Visitors' work on disk: a folder for each browser, with a file for each tab and each table."""

import errno
import logging
import os
import secrets
import shutil
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from weakref import WeakKeyDictionary, WeakValueDictionary

from mnar_app.keeping_rules import KeepingRules
from mnar_core.analysis.history import Workspace
from mnar_core.errors import InputError
from mnar_core.export import workspace_files
from mnar_core.export.safe_writing import replacing
from mnar_core.tables.table import Table

_WORK, _TABLE = ".work", ".table"
_PRIVATE_FOLDER = 0o700
_SECONDS_A_DAY, _TIDYING_SECONDS = 86_400, 3600
_log = logging.getLogger(__name__)
# Saving would slow the page that asked for it, so that is drawn first.
_PAUSE_SECONDS = 0.4


@dataclass(frozen=True)
class Tab:
    """Both are hexadecimal. `browser` is a digest of the secret that only that browser has."""

    browser: str
    name: str


@dataclass(frozen=True)
class KeptWork:
    tab: Tab
    title: str
    age_seconds: float


class WorkStore:
    """One thread does all writing and deleting, in the order asked, so neither can undo the other
    halfway. Python lets it finish before the server exits."""

    def __init__(self, rules: KeepingRules) -> None:
        self.rules = rules
        self._writer = ThreadPoolExecutor(1, "work-store")
        self._names: WeakKeyDictionary[Table, str] = WeakKeyDictionary()
        # A browser's tabs share the tables that they have in common.
        self._in_memory: WeakValueDictionary[Path, Table] = WeakValueDictionary()

    def save_soon(self, tab: Tab, workspace: Workspace) -> Future[str | None]:
        """Its result says why the work was not kept, if so."""
        moment = time.monotonic() + _PAUSE_SECONDS
        return self._writer.submit(self._try_to_save, moment, tab, workspace)

    def load(self, tab: Tab) -> Workspace | None:
        """Raises `InputError` if there is work that cannot be opened."""
        self.tidy()
        path = self._work_file(tab)
        try:
            if not path.exists():
                return None
            with path.open("rb") as file:
                return workspace_files.read_workspace(file, lambda name: self._table(tab, name))
        except OSError as error:
            raise InputError(f"A file of it cannot be read: {error.strerror}.") from None

    def own_tables_of(self, browser: str, asking: Tab | None = None) -> list[KeptWork]:
        """The latest first. Of the tabs that hold the same work, only one is listed: the one
        that is asking, or else the latest."""
        self.tidy()
        found: dict[tuple[str, ...], KeptWork] = {}
        for path, status in reversed(_by_age(self.rules.folder / browser, f"*{_WORK}")):
            if (summary := _summary(path)) and summary.own_title:
                age = time.time() - status.st_mtime
                work = KeptWork(Tab(browser, path.stem), summary.own_title, age)
                identity = (summary.digest, *summary.tables)
                if identity not in found or work.tab == asking:
                    found[identity] = work
        return list(found.values())

    def erase(self, browser: str) -> None:
        try:
            self._writer.submit(shutil.rmtree, self.rules.folder / browser).result()
        except FileNotFoundError:
            pass
        except OSError as error:
            raise InputError(f"Your work could not be erased: {error.strerror}.") from None

    def tidy(self) -> None:
        """Wait for the saves that were asked for, then delete what is too old or too much."""
        self._writer.submit(self._tidy).result()

    def tidy_every_hour(self) -> None:
        def tidy_for_ever() -> None:
            while True:
                self.tidy()
                time.sleep(_TIDYING_SECONDS)

        threading.Thread(target=tidy_for_ever, daemon=True).start()

    def _try_to_save(self, moment: float, tab: Tab, workspace: Workspace) -> str | None:
        time.sleep(max(0.0, moment - time.monotonic()))
        try:
            self._save(tab, self._within_room(workspace))
        except InputError as error:
            return str(error)
        except OSError as error:
            return f"The server cannot write it: {error.strerror}."
        except Exception:
            _log.exception("Keeping a tab's work failed")
            return "Something went wrong, and the server's log says what."
        return None

    def _within_room(self, workspace: Workspace) -> Workspace:
        """Tables that are no longer on show are the first to go."""
        for n_tables in range(max(len(workspace.histories), 1), 0, -1):
            choice = replace(workspace, histories=workspace.histories[:n_tables])
            size = sum(map(workspace_files.table_bytes, choice.tables))
            if size <= self.rules.most_bytes_a_browser:
                return choice
        raise InputError("The table is too large for the room that this server gives a browser.")

    def _save(self, tab: Tab, workspace: Workspace) -> None:
        self._make_private(self.rules.folder)
        self._make_private(folder := self.rules.folder / tab.browser)
        names = {t: self._names.setdefault(t, secrets.token_hex(16)) for t in workspace.tables}
        paths = {table: self._table_file(tab, name) for table, name in names.items()}
        # The tables come first, so that no tab's file ever names one that is not there.
        for table, path in paths.items():
            self._in_memory[path] = table
            if not path.exists():
                with replacing(path, is_private=True) as file:
                    workspace_files.write_table(file, table)
        with replacing(self._work_file(tab), is_private=True) as file:
            workspace_files.write_workspace(file, workspace, names)
        # The oldest files are deleted first, and a table must outlast the work that uses it.
        for path in paths.values():
            path.touch()
        _drop_unused(folder)
        _drop_oldest(_by_age(folder, "*"), self.rules.most_bytes_a_browser)
        self._tidy()
        if not self._work_file(tab).exists():
            raise InputError("It is too large for the room that this server gives a browser.")

    def _tidy(self) -> None:
        with suppress(OSError):
            if self.rules.folder.exists():
                self._make_private(self.rules.folder)
            oldest = time.time() - self.rules.days * _SECONDS_A_DAY
            _drop_oldest(_by_age(self.rules.folder, "*/*"), self.rules.most_bytes, oldest)

    def _table(self, tab: Tab, name: str) -> Table:
        path = self._table_file(tab, name)
        if (table := self._in_memory.get(path)) is None:
            with path.open("rb") as file:
                table = self._in_memory[path] = workspace_files.read_table_file(file)
            # An earlier release kept the whole file. Under a new name, the next save replaces it.
            if table.source.original_digest:
                self._names[table] = name
        return table

    def _work_file(self, tab: Tab) -> Path:
        return self.rules.folder / tab.browser / f"{tab.name}{_WORK}"

    def _table_file(self, tab: Tab, name: str) -> Path:
        return self.rules.folder / tab.browser / f"{name}{_TABLE}"

    @staticmethod
    def _make_private(folder: Path) -> None:
        folder.mkdir(_PRIVATE_FOLDER, parents=True, exist_ok=True)
        if folder.is_symlink() or (hasattr(os, "getuid") and folder.stat().st_uid != os.getuid()):
            raise OSError(errno.EPERM, "its folder is a link, or belongs to another account")
        folder.chmod(_PRIVATE_FOLDER)


def _by_age(folder: Path, pattern: str) -> list[tuple[Path, os.stat_result]]:
    """The oldest first, and of two files from the same instant, the tab's before the table's."""
    files = []
    for path in folder.glob(pattern):
        with suppress(OSError):
            files.append((path, path.stat()))
    return sorted(files, key=lambda file: (file[1].st_mtime_ns, file[0].suffix == _TABLE))


def _summary(path: Path) -> workspace_files.WorkSummary | None:
    with suppress(OSError, InputError), path.open("rb") as file:
        return workspace_files.read_summary(file)
    return None


def _drop_unused(folder: Path) -> None:
    """Tables that no tab names, and what a server left half written when it was killed."""
    summaries = [_summary(path) for path in folder.glob(f"*{_WORK}")]
    # Work that a later release kept cannot say which tables it needs.
    if None in summaries:
        return
    used = {name for summary in filter(None, summaries) for name in summary.tables}
    for path in folder.iterdir():
        if path.suffix != _WORK and path.stem not in used:
            path.unlink()


def _drop_oldest(
    files: list[tuple[Path, os.stat_result]], most_bytes: int, oldest: float = 0.0
) -> None:
    total = sum(status.st_size for _, status in files)
    for path, status in files:
        if total <= most_bytes and status.st_mtime >= oldest:
            return
        path.unlink(missing_ok=True)
        total -= status.st_size
        with suppress(OSError):
            path.parent.rmdir()
