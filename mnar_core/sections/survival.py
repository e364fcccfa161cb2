"""The time to an event in each cluster: what is said of it, and its figures and tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.related import Refusal
from mnar_core.arrays import Floats
from mnar_core.figures.survival import survival_plot
from mnar_core.findings.survival.comparison import Survival, even_times
from mnar_core.findings.survival.status import JoinedTimes
from mnar_core.findings.three_step.classification import FEW_LEVELS
from mnar_core.sections.blocks import Block, Figures, Note, Sheet, Table, Text, numbered, section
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

_MOST_LANDMARKS, _POINTS_IN_A_SHEET = 5, 500
_CURVES = (
    "The bands are 95% intervals. A curve ends where too few of the cluster's rows are left to "
    "correct it. The numbers at risk count each row in its most probable cluster."
)
_BY_CLUSTER = (
    "Brackets hold 95% intervals. The restricted mean is the average time without the event, up to "
    "{}. A hazard ratio of 2 means twice the rate of events of {}, at any moment."
)
_NOT_REACHED = "not reached"
_AVERAGED = " Here the ratios change over time, so each is only an average."
_CAUSE_SPECIFIC = " Hazards are among those who have had no event of any kind (cause-specific)."
_FEW_EVENTS = 10
# A cluster that keeps less than this share of its events owes its figures to the correction.
_LEAST_KEPT = 2 / 3


@section("Survival")
def survival(analysis: Analysis, with_refusals: bool = True) -> Iterator[Block]:
    result = analysis.related.survival
    if isinstance(result, Refusal) and with_refusals:
        yield refused(result)
    if not isinstance(result, Survival):
        return
    yield from words_on(result)
    yield _curves(result, analysis.findings.palette)
    yield _by_cluster(result)
    yield _at_landmarks(result)
    if result.adjustment.terms and result.cox:
        yield _adjusters(result)
    yield Sheet("Survival curves", coarse_curves(result))
    yield Sheet("Survival tests", tests_table(result))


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


def _curves(result: Survival, palette: list[int]) -> Figures:
    about = "Survival" if result.is_death else f"Survival without {result.event_text()}"
    if result.has_competing_events:
        about = "The cumulative incidence of each kind of event"

    def draw() -> dict[str, go.Figure]:
        return numbered(
            "survival", (survival_plot(result, palette, kind) for kind in range(len(result.curves)))
        )

    return Figures(f"{about}, by cluster", draw, _CURVES, is_wide=not result.has_competing_events)


def _by_cluster(result: Survival) -> Table:
    summary, unit = result.summary, f", in {result.unit}s" * bool(result.unit)
    columns = {
        "Rows": summary["rows"].map("{:,.0f}".format).tolist(),
        "Events": summary["events"].map("{:,.0f}".format).tolist(),
        f"Median{unit}": _times_text(summary, "median"),
        f"Restricted mean{unit}": _times_text(summary, "restricted_mean"),
    }
    unadjusted = result.hazard_ratios(result.unadjusted).head(len(summary) - 1)
    columns["Hazard ratio"] = _with_reference(result, _ratios_text(unadjusted), "1")
    if is_adjusted := bool(result.adjustment.terms):
        columns["Adjusted ratio"] = _with_reference(result, _ratios_text(result.table), "1")
    p_values = list(map(p_figure, result.table["p"]))
    columns["Its p" if is_adjusted else "p"] = _with_reference(result, p_values, "–")
    reading = _BY_CLUSTER.format(_time_text(result, result.horizon), result.reference_name)
    reading += _AVERAGED * (not result.is_proportional)
    reading += _CAUSE_SPECIFIC * result.has_competing_events
    about = f"The time to {result.event_text()} in each cluster"
    values = summary.join(result.table.set_index("cluster"))
    if result.uncorrected and result.cox:
        plain = result.uncorrected.table.set_index("cluster")["hazard_ratio"]
        values["uncorrected_hazard_ratio"] = plain
        ratios = listed(
            (f"{ratio_text(ratio)} for {name}" for name, ratio in plain.dropna().items()), 12
        )
        reading += (
            f" Without the correction, the {'adjusted ' * is_adjusted}ratio is {ratios}."
            * bool(ratios)
        )
    return Table(
        "Survival", about, values, pd.DataFrame(columns, summary.index.rename("Cluster")), reading
    )


def _at_landmarks(result: Survival) -> Table:
    """A few round times, and those that the sentences name."""
    named_times = [one.time for one in result.contrasts]
    times = np.unique(np.r_[even_times(result.horizon, _MOST_LANDMARKS)[1:], named_times])
    state = "that is alive" if result.is_death else f"still without {result.event_text()}"
    if result.has_competing_events:
        state = f"that has had {result.event_text()}"
    cells = np.vectorize(interval_text)(*result.shares_at(times))
    values, about = _at_times(result, [times] * len(result.names)), f"The share {state}"
    reading = f"{about}, with 95% intervals."
    if plain := result.uncorrected:
        shares = plain.shares_at(times)[0]
        cells = cells + np.vectorize(lambda share: "" if np.isnan(share) else f" [{share:.0%}]")(
            shares
        )
        own = _at_times(plain, [times] * len(result.names))
        values["uncorrected"] = own["incidence" if result.has_competing_events else "survival"]
        reading += " Square brackets hold the share without the correction for misplaced rows."
    index = pd.Index([f"{time:,.10g}" for time in times], name=str(result.time_name))
    printed = pd.DataFrame(cells, index, result.names)
    return Table(
        "Survival at times", f"{about}, at some times", values, printed, note=Note(reading)
    )


def _adjusters(result: Survival) -> Table:
    terms = result.hazard_ratios(result.cox).iloc[len(result.names) - 1 :]
    terms = terms.set_index("cluster").rename_axis("term")
    printed = pd.DataFrame({"Hazard ratio": _ratios_text(terms), "p": terms["p"].map(p_figure)})
    about = "The hazard ratios of the columns that are adjusted for"
    return Table(
        "Adjusted hazards",
        about,
        terms,
        printed.rename_axis("Adjusted for"),
        is_large=len(terms) > FEW_LEVELS,
    )


def _times_text(summary: pd.DataFrame, name: str) -> list[str]:
    cells = summary[[name, f"{name}_low", f"{name}_high"]].map(figure).replace("–", _NOT_REACHED)
    return [
        middle if low == _NOT_REACHED else f"{middle} ({low} to {high})"
        for middle, low, high in cells.to_numpy()
    ]


def _ratios_text(ratios: pd.DataFrame) -> list[str]:
    texts = ratios[["hazard_ratio", "low", "high"]].map(ratio_text).to_numpy()
    return [ratio if ratio == "–" else f"{ratio} ({low} to {high})" for ratio, low, high in texts]


def _with_reference(result: Survival, cells: list[str], own: str) -> list[str]:
    return [*cells[: result.compared[0]], own, *cells[result.compared[0] :]]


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


def words_on(result: Survival) -> Iterator[Text | Note]:
    found = _on_hazards(result) if result.is_proportional else _on_changing_hazards(result)
    yield Text(
        " ".join(filter(None, found)), f"{_on_status(result)} {on_rows(result.classification)}"
    )
    yield from notes_on(result, _remarks(result))


def _on_hazards(result: Survival) -> Iterator[str]:
    event = result.event_text()
    if test := result.log_rank:
        p = f"log-rank test, {p_text(test.p)}"
        if test.p < 0.05:
            yield f"The risk of {event} differs between the clusters ({p})."
        else:
            yield (
                f"There is no firm evidence that the risk of {event} differs between the clusters "
                f"({p})."
            )
    yield _on_adjusted(result)
    if len(ratios := result.table.dropna()):
        best = ratios.loc[ratios["p"].idxmin()]
        ends = " to ".join(map(ratio_text, best[["low", "high"]]))
        yield (
            f"The {'adjusted ' * bool(result.adjustment.terms)}hazard ratio of {best['cluster']} "
            f"against {result.reference_name} is {ratio_text(best['hazard_ratio'])} (95% interval "
            f"{ends})."
        )
    if result.log_rank and result.log_rank.p < 0.05:
        yield _on_contrasts(result)


def _on_changing_hazards(result: Survival) -> Iterator[str]:
    assert result.proportionality
    means, names, test = result.restricted_means, result.names, result.restricted_test
    yield (
        f"The clusters' hazards of {result.event_text()} are not proportional "
        f"({p_text(result.proportionality.p)}), so no single hazard ratio describes them."
    )
    low, high = (
        f"{_length_text(result, means[k], float(np.ptp(means)))} in {names[k]}"
        for k in (means.argmin(), means.argmax())
    )
    verdict = ""
    if test:
        verdict = (
            f" ({p_text(test.p)})"
            if test.p < 0.05
            else f", which could be chance ({p_text(test.p)})"
        )
    unadjusted = "unadjusted " * bool(result.adjustment.terms)
    yield (
        f"Up to {_time_text(result, result.horizon)}, the {unadjusted}mean time without the event "
        f"(the restricted mean) runs from {low} to {high}{verdict}."
    )
    yield _on_contrasts(result)
    yield _on_adjusted(result)
    if result.log_rank:
        yield (
            "The log-rank test, which suits proportional hazards, gives "
            f"{p_text(result.log_rank.p)}."
        )


def _on_adjusted(result: Survival) -> str:
    if not (result.adjustment.terms and result.cox and (test := result.cox.of_clusters)):
        return ""
    hazards = "hazards" if result.is_proportional else "average hazards"
    verdict = "" if test.p < 0.05 else "there is no firm evidence that "
    return (
        f"Adjusted for {named(result.adjustment.columns)}, {verdict}the clusters' {hazards} differ "
        f"({p_text(test.p)})."
    )


def _on_contrasts(result: Survival) -> str:
    if not result.contrasts:
        return ""
    clusters = sorted(result.contrasts[0].clusters)
    times = np.array([one.time for one in result.contrasts])
    shares = _share_texts(result, clusters, times)
    both = " and ".join(
        f"{share} of {result.names[k]}" for share, k in zip(shares[0], clusters, strict=True)
    )
    without = "are alive" if result.is_death else "are still without it"
    state = "have had it" if result.has_competing_events else without
    sentence = f"at {_time_text(result, times[0])}, {both} {state}"
    if len(times) == 1:
        sentence = f"For example, {sentence}."
    else:
        cross = "cross" if all(one.is_firm for one in result.contrasts) else "seem to cross"
        sentence = (
            f"The curves {cross}: {sentence}, but at {_time_text(result, times[1])} it is "
            f"{' and '.join(shares[1])}."
        )
    # Corrected shares read as counts of rows, so those that a reader would count stand beside them.
    if result.uncorrected and (seen := _share_texts(result.uncorrected, clusters, times)) != shares:
        pairs = ", then ".join(" and ".join(pair) for pair in seen)
        return f"{sentence} Before the correction for misplaced rows, it is {pairs}."
    return sentence


def _share_texts(result: Survival, clusters: list[int], times: Floats) -> list[list[str]]:
    """By time, and then by cluster."""
    shares = result.shares_at(times)[0][:, clusters]
    return [[percent(round(share, 3)) for share in row] for row in shares]


def _on_status(result: Survival) -> str:
    event, *others = map(quoted, result.status.events)
    parts = [f"{event} is taken for the event"]
    if alike := result.status.alike:
        parts.append(f"{named(alike)} for the same")
    if others:
        parts.append(
            f"{listed(others, 8)} for {'a competing one' if len(others) == 1 else 'competing ones'}"
        )
    if censored := result.status.censored:
        parts.append(f"{named(censored, 8)} for follow-up that ended without any")
    if unknown := result.status.unknown:
        parts.append(f"{named(unknown, 8)} for a gap")
    meaning = f"In {quoted(result.event_name)}, {listed(parts)}."
    if isinstance(time := result.time_name, JoinedTimes):
        meaning += f" Where {quoted(time.first)} is empty, the time is {quoted(time.second)}."
    return meaning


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
            "are none, or no more than misplaced rows explain."
        )
    elif len(few := names[result.n_events < _FEW_EVENTS]):
        yield f"There are under {_FEW_EVENTS} events in {listed(few)}, so those figures are rough."
    for name, seen, kept in zip(names, result.n_events, result.n_corrected_events, strict=True):
        if seen >= _FEW_EVENTS and kept < _LEAST_KEPT * seen:
            yield (
                f"{name} has {seen:,.0f} events, but the correction assumes that "
                f"{seen - max(kept, 0):,.0f} of them belong to other clusters. Its figures rest "
                "heavily on that, and differences may be exaggerated."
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
            "hazard ratio of its own. If it follows from the event, leave it out, since adjusting "
            "for it would hide how the clusters differ."
        )


def _length_text(result: Survival, value: float, spread: float | None = None) -> str:
    return f"{figure(value, spread)} {result.unit}s" if result.unit else figure(value, spread)


def _time_text(result: Survival, time: float) -> str:
    if result.unit:
        return f"{time:,.10g} {result.unit}{'' if time == 1 else 's'}"
    return f"a {quoted(result.time_name)} of {time:,.10g}"
