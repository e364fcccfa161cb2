"""`mnar app`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from mnar_app import access, keeping_rules


def app(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(
            envvar=access.TOKEN_VARIABLE,
            help="What a link must carry. Default: a random one, or none on a loopback address.",
        ),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser tab.")] = True,
    keep_days: Annotated[
        int,
        typer.Option(
            min=0,
            envvar=keeping_rules.DAYS_VARIABLE,
            help="How long visitors' work stays on disk. With 0, none is written.",
        ),
    ] = keeping_rules.USUAL_DAYS,
    keep_mb: Annotated[
        int,
        typer.Option(
            min=0,
            envvar=keeping_rules.SIZE_VARIABLE,
            help="The most room that it may take. One browser gets up to half.",
        ),
    ] = keeping_rules.USUAL_MEGABYTES,
    keep_folder: Annotated[
        Path | None,
        typer.Option(
            envvar=keeping_rules.FOLDER_VARIABLE,
            help="Where it is kept. Default: your account's folder for applications' state.",
        ),
    ] = None,
) -> None:
    # It loads the whole library, which the command's help does not need.
    from mnar_app.launcher import serve

    # The pages read these from the environment, as they must when Streamlit is started by hand.
    os.environ[keeping_rules.DAYS_VARIABLE] = str(keep_days)
    os.environ[keeping_rules.SIZE_VARIABLE] = str(keep_mb)
    os.environ[keeping_rules.FOLDER_VARIABLE] = str(keep_folder or "")
    os.environ[access.TOKEN_VARIABLE] = token or ""
    serve(host, port, browser)
