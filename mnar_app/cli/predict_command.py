"""`mnar predict`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mnar_app.cli import output_files, reading_flags, terminal, with_flags
from mnar_core.export.labelled_rows import LabelledRows
from mnar_core.export.output_formats import ROW_WRITERS
from mnar_core.export.safe_writing import check_outputs
from mnar_core.export.saving import open_model
from mnar_core.tables.reading import load_source

EXAMPLES = ["mnar predict clusters.mnarmodel new-patients.csv --out placed.xlsx"]
_OTHERWISE = {True: "have left, add --finished", False: "are still in the study, add --ongoing"}


@with_flags(reading_flags.CELL_FLAGS)
def predict(
    context: typer.Context,
    model: Annotated[Path, typer.Argument(help="A .mnarmodel or .mnar file.")],
    file: reading_flags.File,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help=f"A file to write: {', '.join(ROW_WRITERS)}. Without it, CSV is printed.",
        ),
    ] = None,
    ongoing: Annotated[
        bool | None,
        typer.Option(
            "--ongoing/--finished",
            help="Whether visits that these people lack are still to come, or they have left. By "
            "default they are to come if the file ends before the last visit.",
        ),
    ] = None,
    force: output_files.Force = False,
    as_json: terminal.AsJson = False,
    **shared: Any,
) -> None:
    inputs = reading_flags.input_files(file, context)
    check_outputs(out or [], ROW_WRITERS, model, *inputs, force=force)
    scorer = open_model(load_source(model).content)
    scored = scorer.score(
        reading_flags.source_of(file, context),
        reading_flags.read_options(context),
        is_ongoing=ongoing,
    )
    rows = LabelledRows(scored.table, scored.probabilities, scored.cluster_names)
    output_files.write_all(context, out or [], ROW_WRITERS, rows)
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
    terminal.say_notes(scored.notes)
    if ongoing is None and scored.is_ongoing is not None:
        terminal.say_notes([f"If those with fewer visits {_OTHERWISE[scored.is_ongoing]}."])
    if not out:
        typer.echo(rows.to_csv(), nl=False)
