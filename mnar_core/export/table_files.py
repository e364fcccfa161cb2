"""A table on show as a CSV file, or as LaTeX."""

import re
from collections.abc import Iterable

import pandas as pd
from pandas.api import types

from mnar_core.export.labelled_rows import defused
from mnar_core.wording import figure, printable, value_text

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as part of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "“": "``",
    "”": "{''}",
    "–": r"\textendash{}",
    **{
        character: f"\\ensuremath{{{command}}}"
        for character, command in {
            **{"τ": r"\tau", "π": r"\pi", "σ": r"\sigma", "γ": r"\gamma", "μ": r"\mu"},
            **{"α": r"\alpha", "β": r"\beta", "δ": r"\delta", "Δ": r"\Delta", "χ": r"\chi"},  # noqa: RUF001
            **{"≤": r"\le", "≥": r"\ge", "×": r"\times", "−": "-", "→": r"\to"},
        }.items()
    },
}
_NUMBER = re.compile(r"[-−–<\d\s.,%()e+]*(?:(?:to|of) [-\d.,%)]+)?")
_LONG_TEXT, _MOST_ROWS_ON_A_PAGE = 40, 40


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With its index as columns, if that has a name or holds text."""
    is_plain = table.index.names == [None] and types.is_integer_dtype(table.index)
    if table.index.names == [None] and not is_plain:
        table = table.rename_axis("")
    table = table.reset_index(drop=is_plain, allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in table.columns]
    return table.set_axis(names, axis=1)


def as_csv(table: pd.DataFrame) -> bytes:
    table = flat(table)
    columns = [
        column.astype("str") if column.dtype == object else column for _, column in table.items()
    ]
    safe = pd.concat(map(defused, columns), axis=1)
    header = defused(pd.Series(table.columns, dtype="str")).tolist()
    return safe.to_csv(index=False, header=header, lineterminator="\r\n").encode("utf-8-sig")


def as_latex(table: pd.DataFrame) -> bytes:
    cells = cells_of(table)
    kind = "longtable" if len(cells) > _MOST_ROWS_ON_A_PAGE else "tabular"
    layout = "".join(_column_type(column) for _, column in cells.items())
    packages = "booktabs and longtable packages" if kind == "longtable" else "booktabs package"
    lines = [
        f"% This needs the {packages}, and XeLaTeX or LuaLaTeX for text in other alphabets.",
        f"\\begin{{{kind}}}{{{layout}}}",
        r"\toprule",
        _latex_row(cells.columns),
        r"\midrule" + r"\endhead" * (kind == "longtable"),
        *map(_latex_row, cells.to_numpy()),
        r"\bottomrule",
        f"\\end{{{kind}}}",
    ]
    return "\n".join([*lines, ""]).encode()


def cells_of(table: pd.DataFrame) -> pd.DataFrame:
    """All as text, for reading. A first column that only repeats the row above is left blank."""
    cells = flat(table).astype(object).map(_cell_text)
    if table.index.nlevels > 1:
        first = cells.iloc[:, 0]
        cells.iloc[:, 0] = first.mask(first == first.shift(), "")
    return cells


def holds_figures(column: pd.Series) -> bool:
    return all(map(_NUMBER.fullmatch, column))


def _cell_text(value: object) -> str:
    if pd.isna(value):
        return ""
    is_long = isinstance(value, float) and len(value_text(value)) > 12 and not value.is_integer()
    return figure(value) if is_long and isinstance(value, float) else value_text(value)


def _column_type(column: pd.Series) -> str:
    if holds_figures(column):
        return "r"
    return r"p{0.4\linewidth}" if max(map(len, column)) > _LONG_TEXT else "l"


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(map(_latex_text, cells)) + r" \\"


def _latex_text(text: str) -> str:
    # An empty group keeps two hyphens from joining into a dash.
    return re.sub("-(?=-)", "-{}", printable(text).translate(str.maketrans(_LATEX)))
