"""`mnar predict`."""

from pathlib import Path
from typing import Annotated

import typer

from mnar_app.cli import reading, terminal
from mnar_core.export.outputs import ROW_WRITERS
from mnar_core.export.rows import LabelledRows
from mnar_core.export.saving import open_model
from mnar_core.export.writing import check_outputs
from mnar_core.tables.reading import load_source


def predict(
    context: typer.Context,
    model: Annotated[Path, typer.Argument(help="A .mnarmodel or .mnar file.")],
    file: reading.File,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            help="A file to write: .csv, .xlsx, .sav, .dta or .parquet. Without it, CSV is printed."
        ),
    ] = None,
    as_json: terminal.AsJson = False,
    missing: reading.Missing = None,
    keep: reading.Keep = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    separator: reading.Separator = None,
    decimal: reading.Decimal = None,
    header: reading.Header = None,
    skip_rows: reading.SkipRows = None,
    footer_rows: reading.FooterRows = None,
    keep_empty_rows: reading.KeepEmptyRows = None,
    limits_as_gaps: reading.LimitsAsGaps = True,
    row_role: reading.RowRoles = None,
    fill_down: reading.FillDown = None,
    catalogue: reading.Catalogue = None,
) -> None:
    """Place the rows of a file in the clusters of a saved model."""
    check_outputs(out or [], ROW_WRITERS, model, file)
    scorer = open_model(load_source(model).content)
    scored = scorer.score(reading.source_of(file, context), reading.read_options(context))
    rows = LabelledRows(scored.table, scored.probabilities, scored.cluster_names)
    for path in out or []:
        with terminal.progress_bar("Writing") as progress:
            content = ROW_WRITERS[path.suffix.lower()](rows, progress)
        terminal.write(path, content)
    if as_json:
        terminal.say_json(
            {
                "n_rows": len(scored.probabilities),
                "notes": scored.notes,
                "clusters": (scored.probabilities.argmax(axis=1) + 1).tolist(),
                "probabilities": scored.probabilities.tolist(),
            }
        )
        return
    terminal.say((f"Note: {note}" for note in scored.notes), aside=True)
    if not out:
        typer.echo(rows.to_csv(), nl=False)
