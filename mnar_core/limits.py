"""The largest inputs that the product accepts."""

from mnar_core.errors import InputError

MOST_BYTES = 1_000_000_000  # of a file, and of what it unpacks to
# A saved analysis holds its source, the cells as typed and the table, so its limits are wider.
SAVED_ROOM = 4
MOST_COLUMNS = 100_000
# Of those, so many can be clustered on, since their gaps and values are compared pair by pair.
MOST_CLUSTERED = 5_000
MOST_CELLS = 500_000_000
MOST_LEVELS = 1_000
MOST_STARTS = 10_000
# For the formats that are read cell by cell in Python, or are slow to unpack.
MOST_SLOW_BYTES = 100_000_000
MOST_SLOW_CELLS = 20_000_000
MOST_R_TEXTS = 2_000_000

UNPACKED = "Unpacked, the file is"
_CHOOSE = "Choose columns: on the Data page, with --only, or with columns= in Python."


def check_bytes(size: int, what: str = "The file is") -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{what} over the limit of {MOST_BYTES / 1e6:,.0f} MB. Use fewer rows or columns."
        )


def check_slow_bytes(size: int, what: str) -> None:
    if size > MOST_SLOW_BYTES:
        raise InputError(
            f"The limit for {what} is {MOST_SLOW_BYTES / 1e6:,.0f} MB, and this is larger. "
            "Save the table as CSV or Parquet."
        )


def check_slow_cells(count: int, what: str) -> None:
    if count > MOST_SLOW_CELLS:
        raise InputError(
            f"The limit for {what} is {MOST_SLOW_CELLS:,} cells, and this has more. "
            "Save the table as CSV or Parquet."
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    if n_columns > MOST_COLUMNS:
        raise InputError(
            f"The table has {n_columns:,} columns, over the limit of {MOST_COLUMNS:,}. "
            "Leave some out; or, if each column is a case, transpose it."
        )
    if n_rows * n_columns > MOST_CELLS:
        raise InputError(f"The table is over the limit of {MOST_CELLS:,} cells. Use fewer rows.")


def check_clustered(count: int) -> None:
    if count > MOST_CLUSTERED:
        raise InputError(
            f"{count:,} columns are to be clustered on, over the limit of {MOST_CLUSTERED:,}. "
            f"{_CHOOSE}"
        )


def check_unchosen(n_columns: int) -> None:
    """Refuse a plainly hopeless table before the slow work of finding each column's role."""
    if n_columns > 2 * MOST_CLUSTERED:
        raise InputError(
            f"The table has {n_columns:,} columns, and at most {MOST_CLUSTERED:,} can be "
            f"clustered on. {_CHOOSE}"
        )


def check_levels(name: object, count: int) -> None:
    if count > MOST_LEVELS:
        raise InputError(
            f"“{name}” has {count:,} different values, and categories are limited to "
            f"{MOST_LEVELS:,}. Leave it out, or make it continuous if it holds numbers."
        )
