"""A view of bundled or simulated data as the parameters of an address, and back."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.setting_fields import SAMPLE_FIELDS, SEEDS, Field, number_within
from mnar_core.analysis.settings import FIT_FIELDS, Settings
from mnar_core.analysis.synthetic import MOST_CLASSES, MOST_ROWS, MOST_VARIABLES, Injection, Recipe
from mnar_core.experiments.gap_mechanisms import MECHANISMS, Rate, mechanism_name
from mnar_core.experiments.studies import SIMULATED
from mnar_core.tables.conditions import Gate
from mnar_core.tables.datasets import catalogue
from mnar_core.wording import quoted

Parameters = Mapping[str, list[str]]
_Parser = Callable[[str], Any]
_MOST_INJECTIONS = 10
# A start takes up to this many steps. Each costs at least as much as on this many rows.
_STEPS_A_START, _FEWEST_ROWS = 150, 200
# Steps that are taken one start at a time cost about this many times as much.
_LONE_STEP = 20
# The largest sample that the Lab draws, fitted with the usual settings.
_MOST_WORK = MOST_ROWS * MOST_VARIABLES * MOST_CLASSES * Settings().n_init * _STEPS_A_START


def _one_of(choices: Iterable[str]) -> _Parser:
    return {choice: choice for choice in choices}.__getitem__


_ALWAYS_SHOWN = ("k", "bandwidth", "seed")
_GAPS = ("mechanism", "rate", "side", "gap_seed", "columns", "driver", "among")
_FIELDS = [field.name for field in (*FIT_FIELDS.values(), *SAMPLE_FIELDS.values())]
PARAMETERS = frozenset(["data", "role", "width", "rules", *_GAPS, *_FIELDS])


def to_link(data: PreparedData, settings: Settings) -> dict[str, list[str]]:
    """Empty for a user's own table, which an address must not describe."""
    if data.is_users_own:
        return {}
    link: dict[str, list[Any]] = {"data": [data.bundled.name if data.bundled else SIMULATED]}
    if data.recipe:
        link |= {field.name: [getattr(data.recipe, key)] for key, field in SAMPLE_FIELDS.items()}
    link["role"] = [f"{name}:{role}" for name, role in data.chosen.items()]
    steps = data.injections
    link["mechanism"] = [step.mechanism for step in steps]
    link["rate"] = [_rate_text(step.rate) for step in steps]
    link["side"] = [step.side for step in steps]
    link["gap_seed"] = [step.seed for step in steps]
    link["columns"] = [
        "all" if list(s.columns) == data.variables else ",".join(s.columns) for s in steps
    ]
    if any(step.driver for step in steps):
        link["driver"] = [step.driver or "none" for step in steps]
    if any(step.among for step in steps):
        link["among"] = [_compact([gate.plain for gate in step.among]) for step in steps]
    if choices := data.gap_choices.plain:
        link["rules"] = [_compact(choices)]
    usual = Settings.default_for(data)
    for key, field in FIT_FIELDS.items():
        if field.name in _ALWAYS_SHOWN or getattr(settings, key) != getattr(usual, key):
            link[field.name] = [getattr(settings, key)]
    link["width"] = [f"{name}:{width}" for name, width in settings.bandwidths.items()]
    return {name: [str(value) for value in values] for name, values in link.items() if values}


def is_quick_to_fit(data: PreparedData, settings: Settings) -> bool:
    """Anyone can send a link, so only a modest fit may start without being asked for."""
    steps = settings.n_init * _STEPS_A_START
    if settings.tol is not None:
        steps += _LONE_STEP * settings.max_iter
    cells = max(len(data.frame), _FEWEST_ROWS) * len(data.variables)
    return cells * settings.n_clusters * steps <= _MOST_WORK


def _compact(plain: Any) -> str:
    return json.dumps(plain, separators=(",", ":"))


def _rate_text(rate: Rate) -> str:
    return ",".join(f"{k}:{v}" for k, v in rate.items()) if isinstance(rate, Mapping) else str(rate)


@dataclass
class LinkReader:
    """A value that cannot be used falls back, and leaves a note."""

    link: Parameters
    notes: list[str]

    def read(self) -> tuple[PreparedData, Settings] | None:
        if "data" not in self.link:
            return None
        names = [*catalogue(), SIMULATED]
        name = self._value("data", _one_of(names), names[0])
        if name == SIMULATED:
            recipe = self._fields(Recipe(), SAMPLE_FIELDS)
            data = self._attempt("design", "", lambda: PreparedData.from_recipe(recipe))
            data = data or PreparedData.from_recipe(Recipe())
        else:
            data = PreparedData.from_bundled(name)
        for text in self.link.get("role", []):
            data = self._attempt("role", text, partial(_with_role, data, text)) or data
        for at, text in enumerate(self.link.get("mechanism", [])[:_MOST_INJECTIONS]):
            data = self._attempt("mechanism", text, partial(self._with_gaps, data, at)) or data
        for text in self.link.get("rules", [])[:1]:
            data = self._attempt("rules", text, partial(_with_gap_choices, data, text)) or data
        widths = [
            self._attempt("width", t, partial(_width, data, t)) for t in self.link.get("width", [])
        ]
        settings = self._fields(Settings.default_for(data), FIT_FIELDS)
        return data, replace(settings, bandwidths=dict(filter(None, widths)))

    def _with_gaps(self, data: PreparedData, at: int) -> PreparedData:
        mechanism = mechanism_name(self.link["mechanism"][at])
        needs, continuous = MECHANISMS[mechanism].depends_on, data.numeric
        driver = (
            self._value("driver", _one_of(continuous), continuous[0], at)
            if needs == "driver"
            else None
        )
        usual = [
            name for name in (continuous if needs == "value" else data.variables) if name != driver
        ]

        def columns(text: str) -> list[str]:
            return usual if text == "all" else list(map(_one_of(data.roles), text.split(",")))

        return data.with_injection(
            Injection(
                mechanism,
                self._value("rate", _rate, 0.3, at),
                tuple(
                    self._value("columns", columns, MECHANISMS[mechanism].usual_columns(usual), at)
                ),
                self._value("gap_seed", partial(number_within, int, SEEDS), 0, at),
                self._value("side", _one_of(["low", "high"]), "low", at),
                driver,
                data.label if needs == "class" else None,
                self._value("among", partial(_filters, data), (), at),
            )
        )

    def _fields(self, usual: Any, fields: Mapping[str, Field]) -> Any:
        values = {k: self._value(f.name, f.parse, getattr(usual, k)) for k, f in fields.items()}
        return replace(usual, **values)

    def _value(self, name: str, parse: _Parser, usual: Any, at: int = 0) -> Any:
        texts = self.link.get(name, [])
        value = (
            self._attempt(name, texts[at], lambda: parse(texts[at])) if at < len(texts) else None
        )
        return usual if value is None else value

    def _attempt(self, name: str, text: str, build: Callable[[], Any]) -> Any:
        try:
            return build()
        except (ValueError, LookupError, RecursionError):
            what = f"{name} {quoted(text[:40])}" if text else name
            self.notes.append(f"The link's {what} cannot be used, so the default stands.")
            return None


def _rate(text: str) -> Rate:
    share = partial(number_within, float, (0, 1))
    if ":" not in text:
        return float(share(text))
    return {name: share(rate) for name, rate in (part.split(":") for part in text.split(","))}


def _with_role(data: PreparedData, text: str) -> PreparedData:
    name, role = text.split(":")
    return data.with_roles({name: role})


def _with_gap_choices(data: PreparedData, text: str) -> PreparedData:
    return data.with_gap_choices(GapChoices.from_plain(json.loads(text)))


def _filters(data: PreparedData, text: str) -> tuple[Gate, ...]:
    choices = GapChoices.from_plain({"filters": json.loads(text)})
    return data.with_gap_choices(choices).gap_choices.filters


def _width(data: PreparedData, text: str) -> tuple[str, float]:
    name, width = text.split(":")
    return _one_of(data.variables)(name), number_within(float, (1e-9, 1e9), width)
