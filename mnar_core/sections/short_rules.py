"""A few short rules that place most rows in their cluster."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.short_rules import ShortRules, Split
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.sections.blocks import Block, Table, Text, section
from mnar_core.wording import listed, percent, quoted, spelled

# Below this agreement with the model, the rules are called rough.
_GOOD = 0.8


@section("Short rules", topic="Short rules sheet")
def short_rules(analysis: Analysis) -> Iterator[Block]:
    if analysis.findings.short_rules is None:
        return
    table = rules_table(analysis.findings)
    printed = {
        "Rule": table["rule"],
        "Rows that meet it": table["rows"].map("{:,}".format),
        "Of those, in the cluster": table["share_right"].map(percent),
    }
    yield Text(table.attrs["summary"])
    yield Table(
        "Short rules",
        "Short rules that place a row in its cluster",
        table.round(4),
        pd.DataFrame(printed).set_index(table["cluster"].rename("Cluster")),
        lines=[f"- {row.cluster}: {row.rule}." for row in table.itertuples()],
    )


def rules_table(findings: Findings) -> pd.DataFrame:
    """As `Clusters.rules` returns it."""
    found, names = findings.short_rules or ShortRules([], np.nan, np.nan), findings.cluster_names
    rows = [(names[r.cluster], _rule_text(r.splits), r.n_rows, r.share_right) for r in found.rules]
    table = pd.DataFrame(rows, columns=["cluster", "rule", "rows", "share_right"])
    table.attrs = {"agreement": found.agreement, "summary": _summary(found, names)}
    return table


def _summary(found: ShortRules, names: list[str]) -> str:
    if not found.rules:
        return "No short rule places the rows better than a guess does."
    sentence = (
        f"These {spelled(len(found.rules))} rules place {percent(found.agreement)} of rows "
        "as the model does, judged on rows that were not used to make them. Always guessing "
        f"the largest cluster would place {percent(found.baseline)}."
    )
    if found.agreement < _GOOD:
        sentence += " The clusters rest on many columns at once, so short rules are rough."
    placed = {rule.cluster for rule in found.rules}
    if unplaced := [name for k, name in enumerate(names) if k not in placed]:
        sentence += f" No short rule finds {listed(unplaced, last='or')}."
    return sentence


def _rule_text(splits: list[Split]) -> str:
    return listed(map(_split_text, splits), len(splits))


def _split_text(split: Split) -> str:
    name = quoted(split.variable.name)
    if split.low >= split.high:
        return f"{name} is missing"
    if np.isinf([split.low, split.high]).all() and not split.excluded:
        return f"{name} is recorded"
    if isinstance(split.variable, Categorical):
        values = _levels_text(split, np.array(split.variable.levels, dtype=object))
    else:
        ends = {"above": split.low, "at most": split.high}
        values = " but ".join(f"{how} {end:,.12g}" for how, end in ends.items() if np.isfinite(end))
    return f"{name} is {values}{' (or missing)' * split.takes_gaps}"


def _levels_text(split: Split, levels: np.ndarray) -> str:
    is_admitted = split.admits(np.arange(len(levels), dtype=float))
    inside, outside = ([quoted(x) for x in levels[part]] for part in (is_admitted, ~is_admitted))
    if split.variable.is_ordered and len(inside) > 2:
        return f"{inside[0]} to {inside[-1]}"
    if len(inside) <= max(len(outside), 2):
        return listed(inside, len(inside), "or")
    return f"{'not' if len(outside) == 1 else 'none of'} {listed(outside, len(outside))}"
