"""Why the gaps are there, where they are, and how they differ between the clusters."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.gap_setup import GapSetup
from mnar_core.figures.gaps import (
    gap_matrix,
    gap_patterns,
    gap_rates,
    kinds_heatmap,
    rule_picture,
    shown_columns,
)
from mnar_core.figures.profiles import tau_heatmap, uneven_tau
from mnar_core.findings.gap_story import GapStory, RuleCoverage, gap_picture
from mnar_core.findings.missingness import Gaps, KindsByCluster, LittleTest
from mnar_core.sections.blocks import Block, Bullets, Figures, Sheet, Text, section
from mnar_core.tables.conditions import Gate
from mnar_core.wording import counted, listed, named, p_text, percent, quoted, shares_text, spelled

_MOST_NAMED, _MOST_GATES_NAMED = 4, 3
_RULES = (
    "Each line is a column, or several columns that share a rule. The text on the right says where "
    "it is recorded. Rows with similar gaps stand side by side."
)
_GAP_RATES = "Each bar is the share of rows in which that variable is missing."
_TAU = (
    "Each cell is the share of the cluster that has a value, among the rows that were asked. The "
    "stronger the violet, the more often the value is missing."
)
_TAU_HELPS = " Where the cells of one variable differ, a gap in it helps to place a row."
_EVEN_TAU = "No variable's share of gaps differs between the clusters by 5 points or more."
_KINDS = "Each cell is the share of the cluster's rows, among those asked, that have this gap."


@section(topic="Why the gaps are there")
def gap_story(analysis: Analysis, with_share: bool = False) -> Iterator[Block]:
    data, story = analysis.data, analysis.data.gap_setup.story
    opening = [share_sentence(data.gaps)] if with_share else []
    opening += ["Some values were hidden on purpose."] * bool(opening and data.injections)
    yield Text(" ".join(filter(None, [*opening, story_headline(story)])))
    yield Bullets(main_rules(story))
    yield Text(story_remarks(story))


why_gaps = replace(gap_story, title=gap_story.topic)


@section()
def picture_of_rules(analysis: Analysis) -> Iterator[Block]:
    if (story := analysis.data.gap_setup.story).borne_out:
        picture, reading = gap_picture(story), _RULES
        if picture.n_left_out:
            reading += f" Not drawn: {counted(picture.n_left_out, 'more column')} with gaps."
        yield Figures(
            "The rules that the gaps follow",
            lambda: {"gap-rules": rule_picture(picture)},
            reading,
            is_wide=True,
        )


@section()
def by_row(analysis: Analysis) -> Iterator[Block]:
    gaps = analysis.data.gaps
    reading = "Violet marks a gap. Upright stripes are rows that lack several values at once."
    if len(shown := shown_columns(gaps)) < len(gaps.rates):
        reading += f" The {len(shown)} variables with the most gaps are drawn."
    yield Figures("The gaps, row by row", lambda: {"gap-matrix": gap_matrix(gaps)}, reading, True)


@section()
def by_column(analysis: Analysis) -> Iterator[Block]:
    data = analysis.data
    draw = partial(gap_rates, data.gaps, data.rates_in_file)
    yield Figures(
        "The share missing in each variable", lambda: {"gap-rates": draw()}, _GAP_RATES, True
    )


@section()
def by_pattern(analysis: Analysis) -> Iterator[Block]:
    gaps = analysis.data.gaps
    yield Figures(
        "The commonest patterns of gaps",
        lambda: {"gap-patterns": gap_patterns(gaps)},
        "Each column is a set of variables that go missing together. "
        f"The table has {counted(gaps.n_patterns, 'pattern')} in all.",
    )


@section()
def mcar_test(analysis: Analysis) -> Iterator[Block]:
    if test := analysis.data.little:
        yield Text(little_sentence(test))


@section("The gaps")
def gaps_in_full(analysis: Analysis) -> Iterator[Block]:
    yield from gap_story(analysis, with_share=True)
    yield from picture_of_rules(analysis)
    yield from mcar_test(analysis)
    if analysis.findings.has_gaps:
        yield from by_column(analysis)


@section("Chance of being recorded (τ)")
def tau(analysis: Analysis, with_even: bool = False) -> Iterator[Block]:
    """Of the variables whose τ differs between the clusters, unless `with_even`."""
    findings, about = analysis.findings, "The chance of being recorded (τ), by cluster"
    if analysis.n_clusters == 1 or not findings.has_gaps:
        return
    if not (uneven := uneven_tau(findings)):
        yield Text(_EVEN_TAU)
    if uneven or with_even:
        draw = partial(tau_heatmap, findings, None if with_even else uneven)
        reading = _TAU + _TAU_HELPS * findings.model.mixture_.gaps.is_informative
        reading += " A visit is asked of those who had not left before it." * bool(
            findings.model.mixture_.layout.design.counts_leaving
        )
        yield Figures(about, lambda: {"tau": draw()}, reading, is_wide=True)


@section("Kinds of gap", level=2)
def kinds_of_gap(analysis: Analysis) -> Iterator[Block]:
    if kinds := analysis.gap_kinds:
        yield Text(_kinds_sentence(kinds))
        yield Figures(
            "Each kind of gap, by cluster",
            lambda: {"gap-kinds": kinds_heatmap(kinds.table)},
            _KINDS,
            is_wide=True,
        )
        yield Sheet("Kinds of gap", kinds.table.round(4))


def share_sentence(gaps: Gaps) -> str:
    if gaps.n_complete_rows == gaps.n_rows:
        return f"There are no gaps: all {counted(gaps.n_rows, 'row')} are complete."
    incomplete, rates = gaps.n_rows - gaps.n_complete_rows, gaps.rates
    where = f"most often in {quoted(rates.idxmax())} ({percent(rates.max())})"
    if rates.min() > 0.95 * rates.max():
        where = "equally often in every variable"
    return (
        f"{percent(rates.mean()).capitalize()} of the values are missing, {where}. "
        f"Dropping incomplete rows would lose {incomplete:,} of {counted(gaps.n_rows, 'row')}."
    )


def little_sentence(test: LittleTest) -> str:
    verdict = (
        "The gaps are not completely random: rows with different gaps have different values"
        if test.p_value < 0.05
        else "Rows with different gaps have similar means, though that does not prove that "
        "the gaps are random"
    )
    scope = ", on part of the table" if test.is_partial else ""
    figures = f"χ² = {test.statistic:,.1f} on {test.degrees:,} degrees of freedom"
    return f"{verdict} (Little's test{scope}: {figures}, {p_text(test.p_value)})."


def kinds_in_file(setup: GapSetup) -> str:
    kinds = [f"{quoted(kind)} ({count:,})" for kind, count in setup.kind_counts.items()]
    return f"Some gaps say why they are there: {listed(kinds, 8)}." if kinds else ""


def _kinds_sentence(kinds: KindsByCluster) -> str:
    if kinds.most_uneven is None:
        return "No kind of gap is clearly commoner in one cluster than in another."
    name, kind = kinds.most_uneven
    own = kinds.table.loc[name, kind]
    return (
        f"The clusters differ most in {quoted(kind)} for {quoted(name)}, which is commoner in "
        f"{own.idxmax()} than in {own.idxmin()} ({shares_text(own.max(), own.min())})."
    )


def story_lines(story: GapStory) -> list[str]:
    return list(filter(None, [story_headline(story), *main_rules(story), story_remarks(story)]))


def story_headline(story: GapStory) -> str:
    if not story.n_missing.drop(story.empty).any():
        return ""
    gaps = "the gaps" + " outside the visits" * story.has_visits
    if not story.borne_out and story.n_set_aside:
        return "No rule that the data bear out is in use."
    if not story.borne_out:
        return (
            f"{gaps.capitalize()} follow no rule: no columns are always missing as one, and no "
            "column decides who was asked."
        )
    share = "All" if story.explained_share == 1 else percent(story.explained_share).capitalize()
    blocks = [group for group in story.groups if not group.value_columns]
    verb = "set of columns goes" if len(blocks) == 1 else "sets of columns go"
    count, on_blocks = spelled(len(blocks)).capitalize(), f"{verb} missing together."
    if 2 * sum(group.n_gaps for group in blocks) > sum(group.n_gaps for group in story.groups):
        causes = f"{count} {on_blocks}", _on_gates(story, "also depends")
    else:
        causes = _on_gates(story, "depends"), f"{count} other {on_blocks}" * bool(blocks)
    in_use = " that is in use" * bool(story.n_set_aside)
    return " ".join(filter(None, [f"{share} of {gaps} follow a rule{in_use}.", *causes]))


def _on_gates(story: GapStory, verb: str) -> str:
    main = story.deciding[:_MOST_GATES_NAMED]
    names = listed(f"{quoted(n)} ({counted(story.n_gated_by(n), 'column')})" for n in main)
    others = ", among others" * (len(story.deciding) > len(main))
    return f"What is recorded {verb} on {names}{others}." if main else ""


def main_rules(story: GapStory) -> list[str]:
    sentences = []
    if marked := [coverage for coverage in story.coverages if coverage.is_marked]:
        gaps = counted(sum(coverage.n_explained for coverage in marked), "gap")
        names = named(coverage.rule.columns[0] for coverage in marked)
        sentences.append(f"The file marks {gaps} as not asked, in {names}.")
    for topic, columns in story.leading.items():
        sentences.append(
            _gate_sentence(columns, topic, _n_exceptions(story, topic))
            if isinstance(topic, Gate)
            else _block_sentence(columns, int(topic.coverage.is_absent.sum()))
        )
    return sentences + [rule_sentence(one) for one in story.coverages if not one.is_borne_out]


def story_remarks(story: GapStory) -> str:
    """The other rules, the exceptions, and what is left."""
    leading, sentences = story.leading, []
    if n_more := sum(group not in leading and group.gate not in leading for group in story.groups):
        sentences.append(f"There {'is' if n_more == 1 else 'are'} {counted(n_more, 'more rule')}.")
    n_told = sum(_n_exceptions(story, topic) for topic in leading if isinstance(topic, Gate))
    if (n_rows := story.n_exception_rows) > n_told:
        verb = "has" if n_rows == 1 else "have"
        sentences.append(f"{counted(n_rows, 'row')} {verb} a value where a rule expects a gap.")
    if story.empty:
        verb = "is" if len(story.empty) == 1 else "are"
        sentences.append(f"{named(story.empty)} {verb} empty in every row.")
    if story.n_set_aside:
        verb = "rule that was found is" if story.n_set_aside == 1 else "rules that were found are"
        sentences.append(f"{spelled(story.n_set_aside).capitalize()} {verb} set aside.")
    elif story.borne_out and story.explained_share < 1:
        sentences.append("The other gaps follow no rule.")
    return " ".join(sentences)


def rule_sentence(coverage: RuleCoverage) -> str:
    columns, gate = coverage.rule.columns, coverage.rule.gate
    if not coverage.is_borne_out:
        return _contradiction(coverage)
    if gate is None:
        return _block_sentence(columns, int(coverage.is_absent.sum()))
    if coverage.is_marked:
        rows = counted(coverage.is_skipped.sum(), "row")
        return f"The file marks {named(columns)} as not asked in {rows}."
    sentence = _gate_sentence(columns, gate, len(coverage.exceptions))
    if n_absent := coverage.is_absent.sum():
        sentence += f" Even there, they are missing together in {counted(n_absent, 'row')}."
    return sentence


def rule_in_story(story: GapStory, coverage: RuleCoverage) -> str:
    """With the columns that the main sentences count as part of its block."""
    group = next((group for group in story.groups if group.coverage is coverage), None)
    if not (more := group.columns[len(coverage.rule.columns) :] if group else []):
        return rule_sentence(coverage)
    verb = "is" if len(more) == 1 else "are"
    also = f"{named(more)} {verb} missing in those rows too, and in some more."
    return f"{rule_sentence(coverage)} {also}"


def exceptions_sentence(coverage: RuleCoverage) -> str:
    if not (count := len(coverage.exceptions)) or not coverage.is_borne_out:
        return ""
    names = listed(coverage.exception_names, _MOST_NAMED)
    return f"Row {names} is an exception." if count == 1 else f"Rows {names} are exceptions."


def every_rule(story: GapStory) -> Iterator[str]:
    """As a list in plain text, in which no column goes unnamed."""
    for coverage in story.coverages:
        yield f"- {rule_in_story(story, coverage)} {exceptions_sentence(coverage)}".rstrip()
        if len(columns := coverage.rule.columns) > _MOST_NAMED:
            yield f"  Its columns are {named(columns, len(columns))}."


def _contradiction(coverage: RuleCoverage) -> str:
    opening = f"The data do not bear out the rule for {named(coverage.rule.columns, _MOST_NAMED)}"
    if (gate := coverage.rule.gate) is None:
        return f"{opening}: they do not go missing together."
    if not coverage.is_skipped.any():
        return f"{opening}: every row was asked ({gate.text})."
    rows = f"{len(coverage.exceptions):,} of the {counted(coverage.is_ruled.sum(), 'row')}"
    where = f"there is a value in {rows} that should have none"
    most = ", which is most of the values" * (not coverage.is_mostly_asked)
    return f"{opening} (recorded {gate.text}): {where}{most}."


def _block_sentence(columns: Sequence[Hashable], n_rows: int) -> str:
    how = f"are missing together in {counted(n_rows, 'row')}"
    if len(columns) <= _MOST_NAMED:
        return f"{named(columns)} {how}."
    return f"{spelled(len(columns)).capitalize()} columns {how}: {named(columns, _MOST_NAMED)}."


def _gate_sentence(columns: Sequence[Hashable], gate: Gate, n_exceptions: int) -> str:
    verb = "is" if len(columns) == 1 else "are"
    but = f", with {counted(n_exceptions, 'exception')}" * bool(n_exceptions)
    return f"{named(columns, _MOST_NAMED)} {verb} recorded {gate.text}{but}."


def _n_exceptions(story: GapStory, gate: Gate) -> int:
    own = (one.exceptions for one in story.coverages if one.rule.gate == gate)
    return len({row for rows in own for row in rows.tolist()})


def rules_by_column(story: GapStory) -> pd.DataFrame:
    """As `explain_gaps` returns it."""
    names = story.n_missing.index[story.n_missing > 0]
    blocks = [group.columns for group in story.groups if len(group.columns) > 1]
    block_of = {name: at for at, columns in enumerate(blocks, 1) for name in columns}
    gate_of = {n: g.gate.columns[0] for g in story.groups if g.gate for n in g.columns}
    columns = {
        "missing": story.n_missing[names] / len(story.frame),
        "block": pd.array([block_of.get(name) for name in names], "Int64"),
        "gate": pd.Series([gate_of.get(name, pd.NA) for name in names], names, object),
        "rule": pd.array([_on_column(story, name) for name in names], "str"),
    }
    return pd.DataFrame(columns, names)


def _on_column(story: GapStory, name: Hashable) -> str:
    if name in story.empty:
        return f"{quoted(name)} is empty in every row."
    parts = []
    for coverage in story.by_variable.get(name, []):
        # A sentence that names only a few of the rule's columns must name this one.
        if len(columns := coverage.rule.columns) > _MOST_NAMED:
            columns = (name, *(other for other in columns if other != name))
        naming_it = replace(coverage, rule=replace(coverage.rule, columns=columns))
        parts += [rule_sentence(naming_it), exceptions_sentence(coverage)]
    return " ".join(filter(None, parts)) or f"The gaps of {quoted(name)} follow no rule."
