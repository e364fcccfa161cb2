"""The time to an event in each cluster, as figures and tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.related import Refusal
from mnar_core.arrays import Floats
from mnar_core.figures.survival import survival_plot
from mnar_core.findings.survival.comparison import Survival, even_times
from mnar_core.findings.three_step.classification import FEW_LEVELS
from mnar_core.sections.blocks import Block, Figures, Note, Sheet, Table, numbered, section
from mnar_core.sections.survival_words import time_text, words_on
from mnar_core.sections.three_step_notes import ratio_text, refused
from mnar_core.wording import (
    figure,
    interval_text,
    listed,
    p_figure,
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
    reading = _BY_CLUSTER.format(time_text(result, result.horizon), result.reference_name)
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
