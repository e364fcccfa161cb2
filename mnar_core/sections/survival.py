"""The time to an event in each cluster."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.related import Refusal
from mnar_core.arrays import Floats
from mnar_core.figures.survival import survival_plot
from mnar_core.findings.survival.comparison import Survival, even_times
from mnar_core.sections.blocks import Block, Figures, Note, Sheet, Table, Text, section
from mnar_core.sections.three_step_notes import notes_on, on_rows, ratio_text, refused
from mnar_core.wording import (
    figure,
    interval_text,
    listed,
    named,
    p_figure,
    p_text,
    percent,
    quoted,
)

_MOST_LANDMARKS, _POINTS_IN_A_SHEET, _FEW_EVENTS = 5, 500, 10
# A cluster that keeps less than this share of its events owes its figures to the correction.
_LEAST_KEPT = 2 / 3
_CURVES = (
    "The bands are 95% intervals. A curve ends where too few of the cluster's rows are left to "
    "correct it. The numbers at risk count each row in its most probable cluster."
)
_BY_CLUSTER = (
    "Brackets hold 95% intervals. The restricted mean is the average time without the event, up to "
    "{}. A hazard ratio of 2 means twice the rate of events of {}, at any moment."
)
_AVERAGED = " Here the ratios change over time, so each is only an average."
_CAUSE_SPECIFIC = " Hazards are among those who have had no event of any kind (cause-specific)."


@section("Survival")
def survival(analysis: Analysis, with_refusals: bool = True) -> Iterator[Block]:
    result = analysis.related.survival
    if isinstance(result, Refusal) and with_refusals:
        yield refused(result)
    if not isinstance(result, Survival):
        return
    yield from words_on(result)
    event, competes = result.event_text(), result.has_competing_events
    draw, kinds = (
        partial(survival_plot, result, analysis.findings.palette),
        range(len(result.curves)),
    )
    about = (
        "The cumulative incidence of each kind of event"
        if competes
        else "Survival"
        if result.is_death
        else f"Survival without {event}"
    )
    yield Figures(
        f"{about}, by cluster",
        lambda: {f"survival-{k}": draw(k) for k in kinds},
        _CURVES,
        not competes,
    )
    reading = _BY_CLUSTER.format(
        _time_text(result, result.horizon), result.names[result.compared[0]]
    )
    reading += _AVERAGED * (not result.is_proportional) + _CAUSE_SPECIFIC * competes
    values = result.summary.join(result.table.set_index("cluster"))
    yield Table(
        "Survival", f"The time to {event} in each cluster", values, _by_cluster(result), reading
    )
    what = "that is alive" if result.is_death else f"still without {event}"
    about, times = f"The share {f'that has had {event}' if competes else what}", _landmarks(result)
    values, printed = _at_times(result, [times] * len(result.names)), _shares_text(result, times)
    yield Table(
        "Survival at times",
        f"{about}, at some times",
        values,
        printed,
        f"{about}, with 95% intervals.",
    )
    yield Sheet("Survival curves", coarse_curves(result))
    yield Sheet("Survival tests", tests_table(result))
    if result.adjustment.terms and result.cox:
        terms = (
            result.hazard_ratios(result.cox)
            .iloc[len(result.names) - 1 :]
            .set_index("cluster")
            .rename_axis("term")
        )
        printed = pd.DataFrame({"Hazard ratio": _ratios_text(terms), "p": terms["p"].map(p_figure)})
        about = "The hazard ratios of the columns that are adjusted for"
        yield Table("Adjusted hazards", about, terms, printed.rename_axis("Adjusted for"))


def words_on(result: Survival) -> Iterator[Text | Note]:
    found = _on_hazards(result) if result.is_proportional else _on_changing_hazards(result)
    yield Text(
        " ".join(filter(None, found)), f"{_on_status(result)} {on_rows(result.classification)}"
    )
    yield from notes_on(result, _remarks(result))


def coarse_curves(result: Survival) -> pd.DataFrame:
    """With every step of a small study, and enough to draw those of a large one."""
    return _at_times(result, [curve.coarse_times(_POINTS_IN_A_SHEET) for curve in result.curves[0]])


def tests_table(result: Survival) -> pd.DataFrame:
    tests = {
        "log-rank": result.log_rank,
        "hazard ratios": result.cox and result.cox.of_clusters,
        "proportional hazards": result.proportionality,
        "restricted means": result.restricted_test,
    }
    made = {name: test for name, test in tests.items() if test}
    return pd.DataFrame(made.values(), pd.Index(made, name="test"), ["statistic", "df", "p"])


def _on_hazards(result: Survival) -> Iterator[str]:
    event = result.event_text()
    if test := result.log_rank:
        p = f"log-rank test, {p_text(test[2])}"
        if test[2] < 0.05:
            yield f"The risk of {event} differs between the clusters ({p})."
        else:
            yield (
                f"There is no firm evidence that the risk of {event} differs between the clusters "
                f"({p})."
            )
    adjusted = f"Adjusted for {named(result.adjustment.columns)}"
    if result.adjustment.terms and result.cox and (test := result.cox.of_clusters):
        verdict = (
            "the clusters differ" if test[2] < 0.05 else "there is no firm evidence of a difference"
        )
        yield f"{adjusted}, {verdict} ({p_text(test[2])})."
    if len(ratios := result.table.dropna()):
        best = ratios.loc[ratios["p"].idxmin()]
        ends = " to ".join(map(ratio_text, best[["low", "high"]]))
        yield (
            f"The {'adjusted ' * bool(result.adjustment.terms)}hazard ratio of {best['cluster']} "
            f"against {result.names[result.compared[0]]} is "
            f"{ratio_text(best['hazard_ratio'])} (95% interval {ends})."
        )
    if result.log_rank and result.log_rank[2] < 0.05:
        yield _on_contrasts(result)


def _on_changing_hazards(result: Survival) -> Iterator[str]:
    assert result.proportionality
    means, names, test = result.restricted_means, result.names, result.restricted_test
    yield (
        f"The clusters' hazards of {result.event_text()} are not proportional "
        f"({p_text(result.proportionality[2])}), so no single hazard ratio describes them."
    )
    low, high = (
        f"{_length_text(result, means[k], float(np.ptp(means)))} in {names[k]}"
        for k in (means.argmin(), means.argmax())
    )
    verdict = ""
    if test:
        verdict = (
            f" ({p_text(test[2])})"
            if test[2] < 0.05
            else f", which could be chance ({p_text(test[2])})"
        )
    unadjusted = "unadjusted " * bool(result.adjustment.terms)
    yield (
        f"Up to {_time_text(result, result.horizon)}, the {unadjusted}mean time without the event "
        "(the "
        f"restricted mean) runs from {low} to {high}{verdict}."
    )
    yield _on_contrasts(result)
    if result.log_rank:
        yield (
            "The log-rank test, which suits proportional hazards, gives "
            f"{p_text(result.log_rank[2])}."
        )


def _on_contrasts(result: Survival) -> str:
    if not result.contrasts:
        return ""
    clusters, competes = sorted(result.contrasts[0].clusters), result.has_competing_events
    times = np.array([one.time for one in result.contrasts])
    had = np.array([result.curves[0][k].at(times)[0] for k in clusters]).T
    shares = [[percent(round(share, 3)) for share in row] for row in (had if competes else 1 - had)]
    both = " and ".join(
        f"{share} of {result.names[k]}" for share, k in zip(shares[0], clusters, strict=True)
    )
    state = (
        "have had it" if competes else "are alive" if result.is_death else "are still without it"
    )
    first = f"at {_time_text(result, times[0])}, {both} {state}"
    if len(times) == 1:
        return f"For example, {first}."
    cross = "cross" if all(one.is_firm for one in result.contrasts) else "seem to cross"
    return (
        f"The curves {cross}: {first}, but at {_time_text(result, times[1])} it is "
        f"{' and '.join(shares[1])}."
    )


def _on_status(result: Survival) -> str:
    event, *others = map(quoted, result.status.events)
    parts = [f"{event} is taken for the event"]
    if others:
        parts.append(
            f"{listed(others, 8)} for {'a competing one' if len(others) == 1 else 'competing ones'}"
        )
    if censored := result.status.censored:
        parts.append(f"{named(censored, 8)} for follow-up that ended without any")
    return f"In {quoted(result.event_name)}, {listed(parts)}."


def _remarks(result: Survival) -> Iterator[str]:
    names = np.array(result.names)
    if result.cox is None or len(result.compared) < len(names):
        lacking = (
            np.delete(names, result.compared)
            if result.cox
            else names[result.n_events < result.n_events.max()]
        )
        yield (
            f"There is no hazard ratio for {listed(lacking) or 'these clusters'}, where the events "
            "are "
            "none, or no more than misplaced rows explain."
        )
    elif len(few := names[result.n_events < _FEW_EVENTS]):
        yield f"There are under {_FEW_EVENTS} events in {listed(few)}, so those figures are rough."
    for name, seen, kept in zip(names, result.n_events, result.n_corrected_events, strict=True):
        if seen >= _FEW_EVENTS and kept < _LEAST_KEPT * seen:
            yield (
                f"The correction takes {seen - max(kept, 0):,.0f} of the {seen:,.0f} events in "
                f"{name} for those of "
                "misplaced rows. Its figures rest heavily on that, and differences may be "
                "exaggerated."
            )
    if result.cox is None or not np.isnan(result.cox.coefficients).any():
        return
    of_clusters, of_terms = np.split(np.isnan(result.cox.coefficients), [len(result.compared) - 1])
    terms = [
        term.name
        for term, is_lost in zip(result.adjustment.terms, of_terms, strict=True)
        if is_lost
    ]
    if of_clusters.any():
        advice = " Adjusting for fewer columns, or merging rare categories, may help." * bool(terms)
        yield (
            f"No hazard ratio can be given for {listed(names[result.compared[1:]][of_clusters])}: "
            f"the events are too few, or fall wholly on one side (separation).{advice}"
        )
    else:
        yield (
            f"{named(terms)} all but decides who has the event, or when (separation), so it has no "
            "hazard ratio of its own. Those of the clusters still hold."
        )


def _length_text(result: Survival, value: float, spread: float | None = None) -> str:
    return f"{figure(value, spread)} {result.unit}s" if result.unit else figure(value, spread)


def _time_text(result: Survival, time: float) -> str:
    if result.unit:
        return f"{time:,.10g} {result.unit}{'' if time == 1 else 's'}"
    return f"a {quoted(result.time_name)} of {time:,.10g}"


def _by_cluster(result: Survival) -> pd.DataFrame:
    summary, unit = result.summary, f", in {result.unit}s" * bool(result.unit)

    def with_ends(name: str) -> list[str]:
        cells = (
            summary[[name, f"{name}_low", f"{name}_high"]].map(figure).replace("–", "not reached")
        )
        return [
            middle if middle == low == "not reached" else f"{middle} ({low} to {high})"
            for middle, low, high in cells.to_numpy()
        ]

    columns = {
        "Rows": summary["rows"].map("{:,.0f}".format).tolist(),
        "Events": summary["events"].map("{:,.0f}".format).tolist(),
        f"Median{unit}": with_ends("median"),
        f"Restricted mean{unit}": with_ends("restricted_mean"),
    }
    fits = (
        {"Hazard ratio": result.unadjusted} | {"Adjusted ratio": result.cox}
        if result.adjustment.terms
        else {"Hazard ratio": result.cox}
    )
    for heading, fit in fits.items():
        ratios = result.hazard_ratios(fit).head(len(summary) - 1)
        columns[heading] = _with_reference(result, _ratios_text(ratios), "1")
    columns["Its p" if len(fits) > 1 else "p"] = _with_reference(
        result, list(map(p_figure, ratios["p"])), "–"
    )
    return pd.DataFrame(columns, summary.index.rename("Cluster"))


def _ratios_text(ratios: pd.DataFrame) -> list[str]:
    texts = ratios[["hazard_ratio", "low", "high"]].map(ratio_text).to_numpy()
    return [ratio if ratio == "–" else f"{ratio} ({low} to {high})" for ratio, low, high in texts]


def _with_reference(result: Survival, cells: list[str], own: str) -> list[str]:
    return [*cells[: result.compared[0]], own, *cells[result.compared[0] :]]


def _landmarks(result: Survival) -> Floats:
    """A few, among them those that the sentences name."""
    named_times = [one.time for one in result.contrasts]
    return np.unique(np.r_[even_times(result.horizon, _MOST_LANDMARKS)[1:], named_times])


def _at_times(result: Survival, times: list[Floats]) -> pd.DataFrame:
    """At each cluster's own times: its survival, or else its incidence of each event."""
    parts = []
    for event, curves in zip(result.status.events, result.curves, strict=True):
        for k, curve in enumerate(curves):
            share, low, high = curve.at(times[k])
            columns = {"event": event, "incidence": share, "low": low, "high": high}
            if not result.has_competing_events:
                columns = {"survival": 1 - share, "low": 1 - high, "high": 1 - low}
            at_risk = result.n_at_risk(times[k])[k]
            parts.append(
                pd.DataFrame(
                    {"cluster": result.names[k], "time": times[k], **columns, "at_risk": at_risk}
                )
            )
    return pd.concat(parts, ignore_index=True)


def _shares_text(result: Survival, times: Floats) -> pd.DataFrame:
    columns = {}
    for name, curve in zip(result.names, result.curves[0], strict=True):
        had = curve.at(times)
        shares = had if result.has_competing_events else 1 - had[[0, 2, 1]]
        columns[name] = [interval_text(*row) for row in shares.T]
    index = pd.Index([f"{time:,.10g}" for time in times], name=str(result.time_name))
    return pd.DataFrame(columns, index)
