"""No name may join or leave the public interface unnoticed. One that the user docs show stays."""

import inspect
from pathlib import Path

import typer

import mnar_core
from mnar_app.cli import command_line
from mnar_app.controls.lessons import LESSONS
from mnar_app.page_frame import PAGES
from mnar_core.analysis.links import PARAMETERS


def arguments(name, function):
    yield name
    for at, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {at}"
        if parameter.name != "self":
            yield f"{name}({parameter.name}) {place}"


def library():
    for name in mnar_core.__all__:
        thing = getattr(mnar_core, name)
        if isinstance(thing, str) or name in ("Cancelled", "InputError"):
            yield name
            continue
        yield from arguments(name, thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            # scikit-learn adds the set_…_request methods itself.
            if not member.startswith(("_", "set_")):
                is_method = inspect.isfunction(value)
                yield from (
                    arguments(f"{name}.{member}", value) if is_method else [f"{name}.{member}"]
                )


def current():
    yield from library()
    for name, command in typer.main.get_command(command_line()).commands.items():
        for parameter in command.params:
            yield from (f"mnar {name} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    yield from (f"/{Path(path).stem}" for page, (path, _) in PAGES.items() if page != "Home")
    yield from (f"?{name}" for name in sorted(PARAMETERS))
    yield from (f"/learn?lesson={lesson}" for lesson in LESSONS)


def test_the_public_interface_is_the_listed_one():
    listed = Path(__file__).with_name("public_interface.txt").read_text("utf-8").splitlines()
    assert sorted(current()) == sorted(listed)
