"""Outcomes and predictors: how columns that the fit never saw go with its clusters."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.related import Refusal
from mnar_core.figures.outcomes import MOST_TERMS, forest_plot, outcome_plot
from mnar_core.findings.comparison import are_named, compare
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors, separation_message
from mnar_core.sections import blocks
from mnar_core.sections.three_step_notes import SLICES, notes_on, on_rows, ratio_text, refused
from mnar_core.wording import (
    counted,
    figure,
    listed,
    named,
    p_figure,
    p_text,
    percent,
    quoted,
)

_TOPIC = "Outcomes and predictors"
_MOST_PAIRS_NAMED = 3
_MOST_PRINTED_ROWS = 30
_CENSORING = (
    "If this is a time to an event, and follow-up ended first for some rows, these means are too "
    "low and are not survival times. Compare survival instead, with a column of statuses."
)
_OUTCOME = (
    "Each dot is a cluster's figure, corrected for rows that may be in the wrong cluster (the BCH "
    "method). Its line is a 95% interval."
)
_PAIRS = (
    "A small p means that chance alone would rarely give so large a difference. The corrected p "
    "allows for the number of pairs, by Holm's method."
)
_FOREST = (
    "A dot to the right of the dotted line means that the predictor makes that cluster more "
    "likely than the reference cluster. A line that crosses the dotted one could be chance. To "
    "make them comparable, numbers are drawn for a rise of one standard deviation. The table "
    "gives them for one unit, so its figures differ."
)
_CLEAREST = " These are the {} clearest of {} terms, so some stand out by chance alone."
_ODDS = (
    "An odds ratio of 2 doubles the odds of being in that cluster rather than the reference, with "
    "the other predictors held equal. These show association, and not cause."
)


@blocks.section("Outcomes", topic=_TOPIC)
def outcomes(analysis: Analysis, with_refusals: bool = True) -> Iterator[blocks.Block]:
    related = analysis.related.outcomes.items()
    shown = [(name, one) for name, one in related if with_refusals or isinstance(one, Outcome)]
    for at, (name, outcome) in enumerate(shown):
        yield blocks.Heading(quoted(name), 2)
        # What holds for the clusters is said with the first outcome only.
        yield from (block for block in words_on(outcome) if block.text != SLICES or not at)
        if isinstance(outcome, Outcome):
            yield from _outcome_evidence(outcome, at, analysis.findings.palette)


@blocks.section("Predictors", topic=_TOPIC)
def predictors(analysis: Analysis, with_refusals: bool = True) -> Iterator[blocks.Block]:
    result = analysis.related.predictors
    if isinstance(result, Refusal) and with_refusals:
        yield refused(result)
    if isinstance(result, Predictors):
        yield from words_on(result)
        printed = _odds_ratios(result)
        is_large = len(printed) > _MOST_PRINTED_ROWS
        draw = partial(forest_plot, result, analysis.findings.palette)
        about = "The odds of being in each cluster, by predictor"
        count = len(result.terms)
        reading = _FOREST + _CLEAREST.format(MOST_TERMS, count) * (count > MOST_TERMS)
        yield blocks.Figures(about, lambda: {"forest": draw()}, reading, is_wide=True)
        about = "Odds ratios for each predictor"
        yield blocks.Table("Predictors", about, result.table, printed, _ODDS, is_large=is_large)


@blocks.section()
def moved_by_leaving_out(analysis: Analysis, earlier: Analysis) -> Iterator[blocks.Block]:
    """`earlier` was made from columns that are now related to the clusters instead."""
    left_out = [name for name in earlier.data.variables if name not in analysis.data.variables]
    moved_by = compare(analysis.findings, earlier.findings)
    n_moved, before, now = len(moved_by.moved), earlier.n_clusters, analysis.n_clusters
    if before != now and not analysis.has_suggested_k:
        # The user changed the number since, so leaving those out is not what moved the rows.
        return
    opening = f"These clusters were found again without {named(left_out)}"
    if before == now and not n_moved:
        yield blocks.Note(f"{opening}, and every row stayed in its cluster.")
        return
    number = f", and there {'is' if now == 1 else 'are'} now {now} in place of {before}"
    rows = f"{counted(n_moved, 'row')} ({percent(n_moved / len(analysis.data.kept))})"
    was_named, is_named = (are_named(fit.findings.cluster_names) for fit in (earlier, analysis))
    yield blocks.Note(
        f"{opening}{number * (before != now)}. That moved {rows} to another cluster, and the "
        f"agreement (ARI) with the earlier fit is {moved_by.ari:.2f}."
        + " Your names stay with that fit."
        * (was_named and not is_named)
    )


def words_on(result: Outcome | Predictors | Refusal) -> Iterator[blocks.Text | blocks.Note]:
    if isinstance(result, Refusal):
        yield refused(result)
        return
    if isinstance(result, Outcome):
        found = _on_outcome(result)
        own = [
            *(_on_overshoot(result, k) for k in result.overshot),
            *[_CENSORING] * result.may_be_censored,
        ]
    else:
        found, own = _on_predictors(result), list(_on_regression(result))
    yield blocks.Text(f"{found} {on_rows(result.classification)}")
    yield from notes_on(result, own)


def _on_regression(result: Predictors) -> Iterator[str]:
    if result.divergent.any():
        yield separation_message(result)
    if result.is_underpowered:
        yield (
            "The smallest cluster has only "
            f"{counted(result.classification.sizes.min(), 'usable row')} for "
            f"{counted(len(result.terms), 'term')}, so its odds ratios may be exaggerated."
        )
    for name in result.maybe_codes:
        yield (
            f"{quoted(name)} is taken as an amount. If its numbers are only codes, make it "
            "categorical."
        )


def _on_overshoot(outcome: Outcome, cluster: int) -> str:
    corrected, plain = (
        _estimate_text(outcome, one[cluster, 0]) for one in (outcome.estimates, outcome.plain)
    )
    return (
        f"The corrected mean of {outcome.cluster_names[cluster]}, {corrected}, lies outside the "
        f"values that occur ({' to '.join(map(figure, outcome.ends))}), so the correction has "
        f"gone too far there. The plain mean is {plain}."
    )


def _outcome_evidence(outcome: Outcome, at: int, palette: list[int]) -> Iterator[blocks.Block]:
    estimates, tests = (
        pd.concat({outcome.name: table}, names=["outcome"])
        for table in (outcome.long_table, outcome.tests)
    )
    about, draw = f"{quoted(outcome.name)} by cluster", partial(outcome_plot, outcome, palette)
    about += f", adjusted for {named(outcome.adjusters)}" * bool(outcome.adjusters)
    yield blocks.Figures(about, lambda: {f"outcome-{at}": draw()}, _OUTCOME, is_wide=True)
    yield blocks.Table("Outcomes", f"{about}, with 95% intervals", estimates, _estimates(outcome))
    # For shares in two clusters, the one test is already in the sentence.
    if len(outcome.tests) > 2 or not outcome.levels:
        about = f"Tests of {quoted(outcome.name)} between each pair of clusters"
        yield blocks.Table("Outcome tests", about, tests, _pairs(outcome), _PAIRS)
    else:
        yield blocks.Sheet("Outcome tests", tests)


def _on_outcome(outcome: Outcome) -> str:
    name, p, levels = quoted(outcome.name), p_text(outcome.p_value), outcome.levels
    widest = int(np.argmax(np.ptp(outcome.estimates[outcome.classification.kept], axis=0)))
    # Of two answers, the second is the "yes" that people report.
    level = 1 if len(levels) == 2 else widest
    values = outcome.estimates[:, level]
    low, high = (
        f"{_estimate_text(outcome, values[k])} in {outcome.cluster_names[k]}"
        for k in (np.nanargmin(values), np.nanargmax(values))
    )
    what = f"The share of {quoted(levels[level])}" if levels else "Its mean"
    runs = f"{what} runs from {low} to {high}."
    if outcome.adjusters:
        p = f"{p}, adjusted for {named(outcome.adjusters)}"
        runs = (
            f"With {'that' if len(outcome.adjusters) == 1 else 'those'} held equal, "
            f"{runs[0].lower()}{runs[1:]}"
        )
    if outcome.p_value >= 0.05:
        return f"There is no firm evidence that {name} differs between the clusters ({p}). {runs}"
    pairs = _on_pairs(outcome.tests.iloc[1:])
    return f"{name} differs between the clusters ({p}). {runs} {pairs}".rstrip()


def _on_pairs(pairs: pd.DataFrame) -> str:
    is_firm = pairs["corrected_p"] < 0.05
    if len(pairs) == 1:
        return ""
    if is_firm.all():
        return "Every pair of clusters differs."
    if not is_firm.any():
        return "No one pair of clusters differs firmly."
    if is_firm.mean() > 0.5 and (~is_firm).sum() <= _MOST_PAIRS_NAMED:
        return f"Every pair differs firmly, except {listed(pairs.index[~is_firm])}."
    firm = "difference is" if is_firm.sum() == 1 else "differences are"
    return f"The firm {firm} {listed(pairs.index[is_firm], _MOST_PAIRS_NAMED + 1)}."


def _estimate_text(outcome: Outcome, value: float) -> str:
    if outcome.levels:
        return "–" if np.isnan(value) else percent(round(value, 3))
    return figure(value, float(np.nanmax(outcome.estimates) - np.nanmin(outcome.estimates)))


def _estimates(outcome: Outcome) -> pd.DataFrame:
    text = np.vectorize(partial(_estimate_text, outcome))
    low, high = map(text, outcome.intervals)
    ranges = np.where(np.isnan(outcome.estimates), "–", low + " to " + high)
    index = pd.Index(outcome.cluster_names, name="Cluster")
    as_seen = "uncorrected" + " and unadjusted" * bool(outcome.adjusters)
    if outcome.levels:
        cells = np.where(ranges == "–", "–", text(outcome.estimates) + " (" + ranges + ")")
        plain = [f"{level}, {as_seen}" for level in outcome.levels]
        both = np.hstack([cells, text(outcome.plain)])
        by_level = pd.DataFrame(both, index, [*outcome.levels, *plain]).T
        return by_level.rename_axis(index=str(outcome.name), columns=None)
    columns = {
        "Rows": [f"{size:,.0f}" if size > 0 else "–" for size in outcome.sizes],
        "Mean": text(outcome.estimates)[:, 0],
        "Standard error": [figure(error) for error in outcome.errors[:, 0]],
        "95% interval": ranges[:, 0],
        f"{as_seen.capitalize()} mean": text(outcome.plain)[:, 0],
    }
    return pd.DataFrame(columns, index)


def _pairs(outcome: Outcome) -> pd.DataFrame:
    pairs = outcome.tests.iloc[1:]
    columns = {
        "Difference": pairs["difference"].map(partial(_estimate_text, outcome)),
        "Standard error": pairs["se"].map(figure),
        "p": pairs["p"].map(p_figure),
        "Corrected p": pairs["corrected_p"].map(p_figure),
    }
    table = pd.DataFrame(columns).rename_axis("Pair")
    return table.iloc[:, 2:] if outcome.levels else table


def _on_predictors(result: Predictors) -> str:
    p_values, slopes = result.p_values, result.slopes
    firm = [name for name in sorted(p_values, key=p_values.__getitem__) if p_values[name] < 0.05]
    equal = ", with the other predictors held equal" * (len(p_values) > 1)
    with_p = {name: f"{quoted(name)} ({p_text(p)})" for name, p in p_values.items()}
    if not firm:
        names = listed(with_p.values(), last="or")
        return f"There is no firm evidence that {names} predicts a row's cluster{equal}."
    best = slopes.loc[(slopes["coefficient"] / slopes["se"]).abs().idxmax()]
    sentence = (
        f"{listed(with_p[name] for name in firm)} predict{'s' * (len(firm) == 1)} a row's "
        f"cluster{equal}."
    )
    if (term := result.terms[best["at"]]).column in firm:
        change = f"for each extra unit of {quoted(term.column)}"
        if term.level is not None:
            level, baseline = quoted(term.level), quoted(term.baseline)
            change = f"where {quoted(term.column)} is {level} and not {baseline}"
        sentence += (
            f" The odds of being in {best['cluster']} rather than "
            f"{result.cluster_names[result.reference]} are multiplied by "
            f"{ratio_text(best['odds_ratio'])} (95% interval {ratio_text(best['low'])} to "
            f"{ratio_text(best['high'])}) {change}."
        )
    rest = [name for name in p_values if name not in firm]
    return f"{sentence} There is no firm evidence for {named(rest)}." if rest else sentence


def _odds_ratios(result: Predictors) -> pd.DataFrame:
    rows = [
        (
            row.cluster,
            result.terms[row.at].label,
            ratio_text(row.odds_ratio),
            "–" if np.isnan(row.low) else f"{ratio_text(row.low)} to {ratio_text(row.high)}",
            p_figure(row.p),
            figure(row.coefficient),
            figure(row.se),
        )
        for row in result.slopes.itertuples()
    ]
    against = f"Against {result.cluster_names[result.reference]}"
    headings = ["Predictor", "Odds ratio", "95% interval", "p", "Log-odds", "Standard error"]
    return pd.DataFrame(rows, columns=[against, *headings]).set_index([against, "Predictor"])
