"""What is said of the time to an event."""

from collections.abc import Iterator

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.findings.survival.comparison import Survival
from mnar_core.findings.survival.status import JoinedTimes
from mnar_core.sections.blocks import Note, Text
from mnar_core.sections.three_step_notes import notes_on, on_rows, ratio_text
from mnar_core.wording import (
    figure,
    listed,
    named,
    p_text,
    percent,
    quoted,
)

_FEW_EVENTS = 10
# A cluster that keeps less than this share of its events owes its figures to the correction.
_LEAST_KEPT = 2 / 3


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
        f"Up to {time_text(result, result.horizon)}, the {unadjusted}mean time without the event "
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
    sentence = f"at {time_text(result, times[0])}, {both} {state}"
    if len(times) == 1:
        sentence = f"For example, {sentence}."
    else:
        cross = "cross" if all(one.is_firm for one in result.contrasts) else "seem to cross"
        sentence = (
            f"The curves {cross}: {sentence}, but at {time_text(result, times[1])} it is "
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


def time_text(result: Survival, time: float) -> str:
    if result.unit:
        return f"{time:,.10g} {result.unit}{'' if time == 1 else 's'}"
    return f"a {quoted(result.time_name)} of {time:,.10g}"
