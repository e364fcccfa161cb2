"""Build a figure once for a result, since every click runs the whole page again."""

from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

Subject = TypeVar("Subject")
Drawn = TypeVar("Drawn")
Choices = ParamSpec("Choices")

# A figure goes when its subject does, and only a tab that holds the subject can find it.
_figures: WeakKeyDictionary[Any, dict[object, Any]] = WeakKeyDictionary()


def once(
    draw: Callable[Concatenate[Subject, Choices], Drawn],
    subject: Subject,
    *choices: Choices.args,
    **named: Choices.kwargs,
) -> Drawn:
    """`subject` must never change. The choices are told apart by their `repr`."""
    kept, key = _figures.setdefault(subject, {}), (draw, repr((choices, named)))
    if key not in kept:
        kept[key] = draw(subject, *choices, **named)
    figure: Drawn = kept[key]
    return figure
