"""A Python script that repeats an analysis. Users' text enters it only through `repr`."""

from collections.abc import Iterator
from dataclasses import asdict
from math import isfinite
from pprint import pformat
from typing import Any

import pandas as pd
from pandas.api import types

from mnar_core.analysis.analysis import USUAL_K_MAX, Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.synthetic import Injection
from mnar_core.findings.comparison import are_named
from mnar_core.findings.groups.comparison import GroupComparison
from mnar_core.findings.k_selection import BOOTSTRAP_DRAWS
from mnar_core.findings.survival.comparison import Survival
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.model.estimator import settled_design
from mnar_core.model.variable_encoding import settled_parameters
from mnar_core.sections.blocks import Note
from mnar_core.sections.decisions import decisions
from mnar_core.tables.conditions import Among, Between, Condition, Gate
from mnar_core.tables.formats.unpacking import is_sas
from mnar_core.tables.missing_codes import KIND_OF_GAP, WHY_MISSING
from mnar_core.tables.passing_on import passed_on
from mnar_core.tables.table import FROM_PYTHON, PASTED, SIMULATED_NAME, ReadOptions

_NAMES = ("inject_missingness", "load_dataset", "read_table", "select_k")


def script(analysis: Analysis) -> str:
    data = analysis.data
    labels = "" if data.label is None else f", frame[{data.label!r}]"
    weights = "" if data.weight is None else f", sample_weight=frame[{data.weight!r}]"
    names = analysis.findings.cluster_names
    naming = f", names={names!r}" if are_named(names) else ""
    has_design = isinstance(analysis.related.shares, pd.DataFrame)
    by_person = data.people is not None and not any(analysis.design)
    steps = [
        *_decided(analysis),
        _loading(data),
        *(_injection(data.table.frame, injection) for injection in data.injections),
        *_kinds_of_gap(data),
        *["everyone = frame  # The rows that are left out still belong to the design."]
        * (has_design and data.is_filtered),
        *[f"frame = frame.drop_duplicates({data.compared_for_copies!r})"]
        * (data.gap_choices.drops_copies and bool(data.is_copy.any())),
        *(_filtering(data.all_rows, gate) for gate in data.gap_choices.filters),
        f"features = frame[{_inputs(analysis)}]\n"
        f"{_estimator(analysis, 'model')}\n{_fitting(analysis, weights)}",
        f"clusters = Clusters(model, frame{labels}{naming})\n"
        "rows = clusters.rows  # each row's cluster, in the file's order\n"
        "print(clusters)\n"
        "print(clusters.profile.round(3).to_string())\n"
        "print(clusters.rules.round(3).to_string())",
        *(
            [f"print(clusters.check(random_state={analysis.settings.seed}))"]
            if analysis.checks
            else []
        ),
        *[_design(analysis)] * has_design,
        *[f"clusters = clusters.with_design(sampling_unit={data.person!r})"] * by_person,
        *_classical(analysis, weights),
        *_relating(analysis),
    ]
    body = "\n\n".join(steps)
    return f"{_opening(body)}\n{body}\n"


def _decided(analysis: Analysis) -> Iterator[str]:
    if said := [block.text for block in decisions(analysis) if isinstance(block, Note)]:
        yield "\n".join(f"print({sentence!r})" for sentence in said)


def _estimator(analysis: Analysis, variable: str) -> str:
    data, model = analysis.data, analysis.model
    # Every option is written as it was settled, so that the script outlives a change of default.
    chosen = analysis.settled.estimator(data).get_params()
    chosen |= settled_parameters(model.mixture_.layout.variables)
    chosen |= {"categorical": [str(name) for name in chosen["categorical"]]}
    for name in ("kinds", "levels"):
        chosen[name] = chosen[name] and {str(column): v for column, v in chosen[name].items()}
    design = model.mixture_.layout.design.as_text()
    chosen |= settled_design(model, design)
    chosen["gap_rules"] = chosen["gap_rules"] or None
    if model.choice_.is_of_sweep:
        chosen |= {"values": _values_asked(analysis)}
    return f"{variable} = {_call('MNARMixture', [], chosen)}"


def _inputs(analysis: Analysis) -> str:
    design = analysis.model.mixture_.layout.design.as_text()
    return pformat([*design.names, *design.carried], width=90, compact=True)


def _opening(body: str) -> str:
    """The docstring, and the imports that the body uses."""
    modules = "".join(f"import {name}\n\n" for name in ("io", "sys") if f"source = {name}." in body)
    names = ["Clusters", "MNARMixture", *(name for name in _NAMES if f" = {name}(" in body)]
    usage = " Pass the data file's path if it is elsewhere." if "sys" in modules else ""
    docstring = f'"""Repeat an analysis made in MNAR Explorer.{usage}"""'
    return f"{docstring}\n\n{modules}from mnar_core import {', '.join(names)}\n"


def _values_asked(analysis: Analysis) -> str:
    return analysis.settings.estimator(analysis.data).values


def _fitting(analysis: Analysis, weights: str) -> str:
    """A row of the table of fits is taken from there, so that its clusters keep their numbers."""
    selection, is_of_sweep = analysis.selection, analysis.model.choice_.is_of_sweep
    fit = (
        f"model = selection.model({analysis.n_clusters})"
        if is_of_sweep
        else f"model.fit(features{weights})"
    )
    if not (selection or is_of_sweep):
        return fit
    options = {
        "random_state": analysis.settings.seed,
        "n_bootstrap": BOOTSTRAP_DRAWS * bool(selection and "bootstrap_p" in selection.table),
        "all_rows": bool(selection and not selection.is_sampled),
    }
    k_max = len(selection.table) if selection else max(USUAL_K_MAX, analysis.n_clusters)
    unsettled = f"MNARMixture(**model.get_params() | { {'values': _values_asked(analysis)}!r})"
    given = [
        "features",
        str(k_max),
        f"model={'model' if is_of_sweep else unsettled}",
        *filter(None, [weights[2:]]),
        *[f"people=frame[{analysis.data.person!r}]"] * (analysis.data.people is not None),
    ]
    return f"selection = {_call('select_k', given, options)}\nprint(selection)\n{fit}"


def _design(analysis: Analysis) -> str:
    frame = "everyone" if analysis.data.is_filtered else "frame"
    parts = zip(("strata", "sampling_unit"), analysis.design, strict=True)
    arguments = ", ".join(f"{key}={frame}[{name!r}]" for key, name in parts if name)
    return f"clusters = clusters.with_design({arguments})\nprint(clusters.shares().to_string())"


def _classical(analysis: Analysis, weights: str) -> Iterator[str]:
    if analysis.findings.is_classical:
        yield (
            "print(clusters.estimates.to_string())\nprint(clusters.bivariate_residuals.to_string())"
        )
    if analysis.relations.compares_classical and analysis.n_clusters > 1:
        other = analysis.counterpart
        yield (
            f"{_estimator(other, 'other')}\nother.fit(frame[{_inputs(other)}]{weights})\n"
            "both = rows.assign(other=other.labels_ + 1)\n"
            "print(both.value_counts(['cluster', 'other']).unstack(fill_value=0))"
        )


def _relating(analysis: Analysis) -> Iterator[str]:
    """Those that were refused are left out."""
    relations, related = analysis.relations, analysis.related

    def columns(key: str | list[str]) -> str:
        names = [key] if isinstance(key, str) else key
        codes = {n: "category" for n in names if relations.takes_as_codes(analysis.data, n)}
        return f"frame[{key!r}]" + f".astype({codes!r})" * bool(codes)

    show = "print({0}.attrs['summary'])\nprint({0}.to_string())".format
    adjust = f", adjust={columns(list(relations.adjusters))}" * bool(relations.adjusters)
    if isinstance(found := related.survival, Survival):
        status = {
            "event_value": found.status.events[0],
            "censored_values": list(found.status.censored),
        }
        given = f"frame[{relations.time!r}], frame[{relations.event!r}]"
        reference = int(found.classification.kept[found.compared[0]]) + 1
        yield (
            f"status = {status!r}\ncurves = clusters.survival_curves({given}, **status)\n"
            f"survival = clusters.survival({given}{adjust}, reference={reference}, **status)\n"
            f"{show('survival')}"
        )
    for name, outcome in related.outcomes.items():
        if isinstance(outcome, Outcome):
            yield (
                f"values = {columns(name)}\noutcome = clusters.outcome(values{adjust})\n"
                f"{show('outcome')}\n"
                f"print(clusters.outcome_tests(values{adjust}).to_string())"
            )
    if isinstance(related.groups(), GroupComparison):
        yield (
            f"values = frame[{relations.group!r}]\ngroups = clusters.compare_groups(values)\n"
            f"{show('groups')}\n"
            "print(clusters.shares(by=values).to_string())"
        )
    if isinstance(related.predictors, Predictors):
        arguments = (
            f"{columns(list(relations.predictors))}, reference={related.predictors.reference + 1}"
        )
        yield f"predictors = clusters.predictors({arguments})\n{show('predictors')}"


def _loading(data: PreparedData) -> str:
    source = data.table.as_file
    if data.bundled:
        return f"data = load_dataset({data.bundled.name!r})\nframe = data.frame"
    if source.name in (PASTED, SIMULATED_NAME, FROM_PYTHON):
        where = f"source = io.BytesIO({passed_on(data.table).as_file.content!r})"
    else:
        where = f"# The file's SHA-256 was {source.digest}.\n"
        where += f"source = sys.argv[1] if len(sys.argv) > 1 else {source.name!r}"
    return (
        f"{where}\ntable = {_call('read_table', ['source'], _reading(data))}\nframe = table.frame"
    )


def _reading(data: PreparedData) -> dict[str, Any]:
    """The user's options, and those of the reader's decisions that a file cannot contradict."""
    asked, detected = asdict(data.table.options), asdict(data.table.detected)
    defaults = asdict(ReadOptions())
    for name in ("sheet", "separator", "choices"):
        asked[name] = detected[name]
    asked["row_roles"] = {number: str(role) for number, role in asked["row_roles"].items()}
    asked["where"] = tuple(gate.plain for gate in data.table.options.where)
    if everywhere := asked.pop("missing_everywhere"):
        asked["missing"] = {None: everywhere, **asked["missing"]}
    chosen = {name: value for name, value in asked.items() if value != defaults[name]}
    if catalogue := data.table.source.catalogue:
        chosen["catalogue"] = catalogue.name
    elif is_sas(data.table.source.content):
        chosen["catalogue"] = False
    return chosen


def _injection(frame: pd.DataFrame, injection: Injection) -> str:
    rows = "part" if injection.among else "frame"
    positional = [rows, repr(injection.mechanism), repr(injection.rate)]
    if injection.label is not None:
        positional.append(f"labels={rows}[{injection.label!r}]")
    named = {
        "random_state": injection.seed,
        "columns": list(injection.columns),
        "side": injection.side,
    }
    if injection.driver is not None:
        named["driver"] = injection.driver
    step = f"{rows} = {_call('inject_missingness', positional, named)}"
    if not injection.among:
        return step
    tests = " & ".join(f"({_is_open(frame, gate)})" for gate in injection.among)
    hiding = "frame = frame.mask(part.isna().reindex(frame.index, fill_value=False))"
    return f"part = frame[{tests}]\n{step}\n{hiding}"


def _kinds_of_gap(data: PreparedData) -> list[str]:
    setup = data.gap_setup
    if not (setup.not_asked or setup.kind_variables):
        return []
    steps = [f"frame = frame.assign(**table.gap_kinds.add_suffix({WHY_MISSING!r}))"]
    if names := [name.removesuffix(KIND_OF_GAP) for name in setup.kind_variables]:
        steps.append(
            f"for name in {pformat(names, width=80, compact=True)}:\n"
            f"    why = frame[name + {WHY_MISSING!r}].astype(object)\n"
            f"    frame[name + {KIND_OF_GAP!r}] = why.mask(why.isin({setup.not_asked!r}))"
        )
    return steps


def _filtering(frame: pd.DataFrame, gate: Gate) -> str:
    return f"frame = frame[{_is_open(frame, gate)}]"


def _is_open(frame: pd.DataFrame, gate: Gate) -> str:
    tests = " & ".join(_test(part, frame[part.column]) for part in gate.conditions)
    return f"~({tests})" if gate.skips else tests


def _test(condition: Condition, values: pd.Series) -> str:
    """In plain pandas, with the answers as the column holds them."""
    column = f"frame[{condition.column!r}]"
    if isinstance(condition, Among) and not condition.answers:
        return f"{column}.{'notna' if condition.is_negated else 'isna'}()"
    if isinstance(condition, Between) and types.is_numeric_dtype(values):
        ends = {"ge": condition.low, "le": condition.high}
        test = " & ".join(f"{column}.{how}({end!r})" for how, end in ends.items() if isfinite(end))
    else:
        met = values[condition.holds(values)].dropna().drop_duplicates()
        as_text = "" if types.is_numeric_dtype(values) else ".astype('str')"
        test = f"{column}{as_text}.isin({(met.astype('str') if as_text else met).tolist()!r})"
    return f"({test} | {column}.isna())" if condition.takes_gaps else test


def _call(function: str, positional: list[str], named: dict[str, Any]) -> str:
    arguments = [*positional, *(f"{name}={_literal(value)}" for name, value in named.items())]
    return f"{function}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def _literal(value: Any) -> str:
    """A list of rules gets a line for each."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + "".join(f"        {item!r},\n" for item in value) + "    ]"
    return repr(value)
