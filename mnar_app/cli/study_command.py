"""`mnar study`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from mnar_app.cli import output_files, terminal
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.races_on_data import study_on
from mnar_core.errors import InputError
from mnar_core.experiments.method_race import METHODS
from mnar_core.experiments.studies import PRESETS, mean_scores, run_study
from mnar_core.export.safe_writing import check_writable
from mnar_core.paths import expanded
from mnar_core.tables.reading import read_table
from mnar_core.wording import listed


def _values(meaning: str, *flags: str) -> Any:
    return typer.Option(*flags, help=f"{meaning} Repeat it to try several.")


def study(
    out: Annotated[Path, typer.Option(help="The CSV file. A study that is in it is resumed.")],
    preset: Annotated[str, typer.Option(help=f"One of: {', '.join(PRESETS)}.")] = "design",
    repeats: Annotated[int | None, typer.Option(help="Samples for each setting.")] = None,
    n: Annotated[list[int] | None, _values("Rows.", "--n")] = None,
    d: Annotated[list[int] | None, _values("Variables.", "--d")] = None,
    k: Annotated[list[int] | None, _values("Clusters.", "-k")] = None,
    law: Annotated[list[str] | None, _values("gaussian, student, laplace or skewed.")] = None,
    mechanism: Annotated[list[str] | None, _values("Such as mcar or logit_z.")] = None,
    missing_rate: Annotated[list[float] | None, _values("Such as 0.3.")] = None,
    bayes_error: Annotated[list[float] | None, _values("Such as 0.1.")] = None,
    method: Annotated[list[str] | None, _values(f"Of: {', '.join(METHODS)}.")] = None,
    table: Annotated[Path | None, typer.Option(help="Add gaps to this table instead.")] = None,
    label: Annotated[str | None, typer.Option(help="The table's column of classes.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same samples.")] = 0,
    jobs: Annotated[int | None, typer.Option(min=1, help="Workers. Default: all cores.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    force: output_files.Force = False,
) -> None:
    out = expanded(out)
    check_writable(out, *filter(None, [table]))
    if preset not in PRESETS:
        choices = listed(PRESETS, most=10, last="or")
        raise InputError(f"There is no preset named {preset!r}. Choose {choices}.")
    base = PRESETS[preset]
    if table is not None:
        data = PreparedData.from_table(read_table(table))
        base = study_on(data.with_roles({label: Role.LABEL}) if label else data)
    given: dict[str, Any] = {"n": n, "d": d, "k": k, "law": law, "mechanism": mechanism}
    given |= {"missing_rate": missing_rate, "bayes_error": bayes_error, "methods": method}
    given |= {"repeats": repeats, "seed": seed}
    chosen = replace(base, **{name: value for name, value in given.items() if value is not None})
    with terminal.progress_bar("Running") as progress:
        run_study(chosen, out, jobs or -1, scheduler, progress, force)
    terminal.say([f"Mean ARI over all of {out}:"])
    terminal.say(mean_scores(pd.read_csv(out)).round(3).to_string().splitlines())
