"""`analyse` and `explain_gaps`, which each take a table and answer in one call."""

import os
from collections.abc import Hashable, Iterable
from typing import Any, cast

import pandas as pd

from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.column_roles import Role, names_rows
from mnar_core.analysis.decisions import doubts_named
from mnar_core.analysis.prepared_data import PreparedData, decided_for
from mnar_core.analysis.settings import Settings
from mnar_core.arguments import Seed, whole_seed
from mnar_core.errors import InputError
from mnar_core.findings.gap_story import GapStory
from mnar_core.limits import check_unchosen
from mnar_core.model.gap_rules.rule_discovery import find_rules
from mnar_core.model.variable_encoding import as_frame
from mnar_core.notebook.cluster_results import Clusters
from mnar_core.progress import ProgressCallback
from mnar_core.sections.gaps import rules_by_column
from mnar_core.tables.reading import File, load_with_catalogue, read_frame, read_source
from mnar_core.tables.repeats import first_rows, with_person_from_index
from mnar_core.tables.table import Table


def analyse(
    table: pd.DataFrame | Table | File,
    *,
    columns: Iterable[Hashable] | None = None,
    label: Hashable | None = None,
    weight: Hashable | None = None,
    one_row_per: Hashable | None = None,
    as_is: str | Iterable[str] = (),
    random_state: Seed = 0,
    progress: ProgressCallback | None = None,
) -> Clusters:
    """Choose the number of clusters, fit and check, as Analyse in the app and `mnar fit` do.

    Each column gets its role as it does there, so identifiers, dates and free text are left out.
    A DataFrame's text is read as a file's is, so "n/a" is a gap. Where the evidence is strong, it
    makes the table one row a person, reads codes such as -999 as gaps and "<0.5" as a low value,
    sets outcomes aside, and uses a survey's weight and design. The result's `notes` say what was
    decided. Where two readings are both likely, it raises `InputError` with the way to say each.

    Parameters
    ----------
    table : DataFrame, path or Table
        The rows to cluster, the file that holds them, or what `read_table` returned.
    columns : list of names, optional
        Cluster on these alone. The others are carried along, and can serve as outcomes.
    label : name, optional
        The column of known classes to compare with. The fit never sees it.
    weight : name, optional
        The column of row weights.
    one_row_per : name, optional
        The column that says whose each row is, to spread each person's rows into one.
    as_is : str or list of str
        What to leave as the table has it: "rows", "codes", "limits", "outcomes", "weight",
        "design" or "all".
    random_state : int, Generator or None
        The same seed gives the same result.
    progress : callable, optional
        It is called with the share of the work done. Returning False raises `Cancelled`.

    Returns
    -------
    Clusters
        The chosen fit, with its checks made.
    """
    if not all(isinstance(name, Hashable) for name in (label, weight, one_row_per)):
        raise InputError("A label or a weight must be the name of a column. Add it first.")
    given = data = PreparedData.from_table(_table_from(table, columns is None))
    if one_row_per is not None:
        data = data.with_options(one_row_per=str(one_row_per))
    is_one = isinstance(columns, str) or not isinstance(columns, Iterable)
    only = None if columns is None else list(map(str, [columns] if is_one else columns))
    roles = {
        str(n): role for n, role in [(label, Role.LABEL), (weight, Role.WEIGHT)] if n is not None
    }
    data = decided_for(data, doubts_named(as_is), roles, only or ()).with_roles(roles)
    data = data if only is None else data.with_only(only)
    index = table.index if isinstance(table, pd.DataFrame) else given.frame.index
    if (person := data.table.options.one_row_per) != given.table.options.one_row_per:
        index = first_rows(given.table.original[person].set_axis(index))
    settings = Settings(seed=whole_seed(random_state))
    return Clusters._of(run(Analysis(data, settings), progress), index)


def _table_from(given: object, clusters_all: bool) -> Table:
    if isinstance(given, Table):
        return given
    if isinstance(given, pd.DataFrame):
        if clusters_all:
            check_unchosen(given.shape[1])
        return read_frame(with_person_from_index(given))
    if isinstance(given, str | os.PathLike) or hasattr(given, "read"):
        return read_source(load_with_catalogue(cast(File, given)), clusters_all=clusters_all)
    raise InputError(f"Expected a DataFrame or a file's path, not a {type(given).__name__}.")


def explain_gaps(frame: Any) -> pd.DataFrame:
    """Say why a table's gaps are there, without a fit. NaN is a gap.

    It finds the columns that go missing together, and the gates that decide who was asked: an
    answer, a threshold, a range, another column's gap, or up to three of these. Any column but an
    identifier or a date can be a gate. A rule must beat chance, and it may have a few exceptions.

    Parameters
    ----------
    frame : DataFrame or array of shape (n_rows, n_columns)
        The table.

    Returns
    -------
    DataFrame of shape (n_columns_with_gaps, 4)
        By the column's name: the share `missing`; its `block`, a number shared by columns that go
        missing together, or NA; its `gate`, the first column that decides whether it is asked, or
        NA; and its `rule` in words, with any rows that break it.
    """
    frame = as_frame(frame)
    frame = frame[[n for n, column in frame.items() if column.hasnans or not names_rows(column)]]
    variables = list(frame.columns)
    rules = find_rules(frame, set(variables)) if variables else ()
    return rules_by_column(GapStory.of(frame, variables, rules, frame.index))
