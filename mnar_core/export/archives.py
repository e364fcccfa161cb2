"""The zip file that holds whatever is saved: its manifest, its parts and its limits."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from mnar_core import limits
from mnar_core.errors import InputError
from mnar_core.export import format_records
from mnar_core.progress import Progress
from mnar_core.tables.formats.parquet_reader import check_parquet_size, parquet_frame
from mnar_core.tables.formats.unpacking import check_unpacked_sizes, open_zip
from mnar_core.threads import row_blocks
from mnar_core.version import VERSION

FORMAT_VERSION = 4
_BYTES_AT_ONCE = 2_000_000

Parts = dict[str, bytes]


def frame_parts(frames: Mapping[str, pd.DataFrame], progress: Progress) -> Parts:
    return {
        name: _as_parquet(frame, progress.step(at, len(frames)))
        for at, (name, frame) in enumerate(frames.items())
    }


def _as_parquet(frame: pd.DataFrame, progress: Progress) -> bytes:
    table, stream = pa.Table.from_pandas(frame), io.BytesIO()
    with parquet.ParquetWriter(stream, table.schema, compression="zstd") as writer:
        for rows in row_blocks(len(frame), frame.shape[1]):
            progress(rows.start / len(frame))
            writer.write_table(table[rows])
    return stream.getvalue()


def write_archive(
    file: BinaryIO, parts: Parts, progress: Progress, compression: int = zipfile.ZIP_DEFLATED
) -> None:
    """What could not be opened again is refused here, by the tests that opening applies."""
    manifest = format_records.Manifest(
        format="mnar-explorer", version=FORMAT_VERSION, written_by=VERSION
    )
    done, total = 0, sum(map(len, parts.values()))
    with zipfile.ZipFile(file, "w", compression, compresslevel=1) as archive:
        archive.writestr("manifest.json", manifest.model_dump_json())
        for name, content in parts.items():
            with archive.open(name, "w", force_zip64=True) as member:
                for first in range(0, len(content), _BYTES_AT_ONCE):
                    done += member.write(content[first : first + _BYTES_AT_ONCE])
                    progress(done / total)
    try:
        limits.check_bytes(file.tell() // limits.SAVED_ROOM)
        check_unpacked_sizes(archive, limits.SAVED_ROOM)
        for name in parts:
            if name.endswith(".parquet"):
                check_parquet_size(parts[name], limits.SAVED_ROOM)
    except InputError:
        raise InputError(
            "This table is too large to be saved and opened again. Save the model alone, "
            "and the rows as CSV or Parquet."
        ) from None


class Archive:
    """An open file of ours. Reading a part reports progress."""

    def __init__(self, packed: zipfile.ZipFile, progress: Progress) -> None:
        self._packed, self._progress = packed, progress
        self._done, self._total = 0, sum(item.file_size for item in packed.infolist())
        self.manifest = format_records.Manifest.model_validate_json(packed.read("manifest.json"))

    def __contains__(self, name: str) -> bool:
        return name in self._packed.namelist()

    def read(self, name: str) -> bytes:
        chunks = []
        with self._packed.open(name) as member:
            while chunk := member.read(_BYTES_AT_ONCE):
                chunks.append(chunk)
                self._done += len(chunk)
                self._progress(self._done / self._total)
        return b"".join(chunks)

    def frame(self, name: str) -> pd.DataFrame:
        return parquet_frame(self.read(name), limits.SAVED_ROOM)


@contextmanager
def open_archive(file: BinaryIO, progress: Progress) -> Iterator[Archive]:
    """Any part that turns out wrong inside the block is reported as damage."""
    foreign = InputError("This is not a file that MNAR Explorer saved.")
    if file.read(2) != b"PK":
        raise foreign
    with open_zip(file, limits.SAVED_ROOM) as packed:
        if "manifest.json" not in packed.namelist():
            raise foreign
        try:
            archive = Archive(packed, progress)
            if archive.manifest.version > FORMAT_VERSION:
                raise InputError("A newer MNAR Explorer saved this file. Upgrade to open it.")
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                yield archive
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, ArithmeticError) as error:
            raise InputError("The saved file is damaged: a part is missing or altered.") from error
