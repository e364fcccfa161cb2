"""Whether known groups have the same clusters, and in what proportions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.related import Refusal
from mnar_core.figures.groups import MOST_COLOURED, MOST_PARTINGS, partings_plot
from mnar_core.findings.groups.comparison import GroupComparison
from mnar_core.findings.groups.permutation import LEAST_P, MOST_WITH_OWN_LAWS, SHUFFLES
from mnar_core.sections.blocks import Block, Figures, Note, Table, Text, section
from mnar_core.sections.three_step_notes import refused
from mnar_core.wording import counted, interval_text, listed, p_figure, p_text, percent, quoted

_SIZES = (
    "Brackets hold 95% intervals. These shares take the clusters to be the same in every group."
)
_MODELS = "Each model is tested against the one above it. A small p says that it fits better. "
_BY_RATIO = "The p-values are those of likelihood-ratio tests."
_BY_SHUFFLING = (
    f"The p-values come from up to {SHUFFLES} shuffles of the groups, so none is below "
    f"{LEAST_P:g}. All three are fitted afresh with one smoothing, so the first "
    "log-likelihood can differ from the fit's own."
)
_PARTINGS = (
    "Each dot is one group's mean or share within a cluster{}. These are the {} largest of {:,} "
    "such comparisons, so some part by chance alone."
)
_FEW_DOTS = ", with a 95% interval"
_MANY_DOTS = ". The two that lie farthest out for their size are named, and have a 95% interval"
_MOST_PRINTED_GROUPS = 30
# With fewer rows than this for each of its own parameters, a group strains the chi-square test.
_ROWS_A_PARAMETER = 3


@section("Comparing groups")
def groups(analysis: Analysis, with_refusals: bool = True) -> Iterator[Block]:
    result = analysis.related.groups()
    if isinstance(result, Refusal) and with_refusals:
        yield refused(result)
    if not isinstance(result, GroupComparison):
        return
    name = quoted(result.name)
    yield from words_on(result)
    yield Table(
        "Sizes by group",
        f"The clusters' shares by {name}",
        result.sizes,
        _sizes(result),
        _SIZES,
        is_large=len(result.groups) > _MOST_PRINTED_GROUPS,
    )
    reading = _MODELS + (_BY_RATIO if result.n_shuffled is None else _BY_SHUFFLING)
    yield Table(
        "Group tests",
        f"Three models of the groups of {name}",
        result.table,
        _models(result),
        reading,
    )
    if count := len(result.partings):
        dots = _FEW_DOTS if len(result.groups) <= MOST_COLOURED else _MANY_DOTS
        reading = _PARTINGS.format(dots, min(count, MOST_PARTINGS), count)
        about = f"Where the profiles part most, by {name}"
        yield Figures(about, lambda: {"partings": partings_plot(result)}, reading, is_wide=True)


def words_on(result: GroupComparison) -> Iterator[Text | Note]:
    name, (_, of_sizes, of_margins) = quoted(result.name), result.table["p"]
    if of_margins < 0.05:
        profiles = (
            f"The clusters are not the same in every group of {name} ({_p_text(of_margins)}). "
            f"{_on_parting(result)}So a cluster means something else in each, and its sizes "
            "compare only roughly."
        )
    else:
        profiles = (
            f"There is no firm evidence that the clusters themselves differ by {name} "
            f"({_p_text(of_margins)})."
        )
    sizes = f"There is no firm evidence that their sizes differ ({_p_text(of_sizes)})."
    if of_sizes < 0.05:
        k = int(np.ptp(result.shares, axis=0).argmax())
        shares = result.shares[:, k]
        most, least = (
            f"{percent(round(shares[g], 3))} of {quoted(result.groups[g])}"
            for g in (shares.argmax(), shares.argmin())
        )
        sizes = (
            f"Their sizes differ ({_p_text(of_sizes)}): {result.cluster_names[k]} holds {most}, "
            f"against {least}."
        )
    yield Text(f"{profiles} {sizes}")
    yield from map(Note, _remarks(result))


def _p_text(p_value: float) -> str:
    return f"p ≤ {LEAST_P:g}" if p_value == LEAST_P else p_text(p_value)


def _on_parting(result: GroupComparison) -> str:
    if not result.partings:
        return ""
    top = result.partings[0]
    what = f"the mean of {quoted(top.name)} is"
    if top.is_share:
        what = f"{quoted(top.name)} is {'missing' if top.is_gap else quoted(top.level)} for"
    high, low = (
        f"{top.text(int(g))} in {quoted(result.groups[g])}"
        for g in (np.nanargmax(top.means), np.nanargmin(top.means))
    )
    return (
        f"They part most in {result.cluster_names[top.cluster]}, where {what} {high}, against "
        f"{low}. "
    )


def _remarks(result: GroupComparison) -> Iterator[str]:
    if count := result.n_unrecorded:
        yield f"This leaves out {counted(count, 'row')} with no value for {quoted(result.name)}."
    if small := result.too_small:
        sizes = listed(
            (f"{quoted(name)} ({counted(size, 'row')})" for name, size in small.items()), 12
        )
        yield f"A group needs {result.fewest_rows} rows, so this leaves out {sizes}."
    n_parameters, smallest = result.table["parameters"].iloc[0], int(result.n_rows.argmin())
    if result.overruled_p is not None:
        yield (
            f"For the clusters themselves, the chi-square test gives {p_text(result.overruled_p)}. "
            "It rejects too often where clusters overlap or fit only roughly, so the larger p "
            "from shuffling the groups is given instead."
        )
    elif result.n_shuffled is None and result.n_rows[smallest] < _ROWS_A_PARAMETER * n_parameters:
        yield (
            f"{quoted(result.groups[smallest])} has only {counted(result.n_rows[smallest], 'row')} "
            f"for {n_parameters:.0f} parameters of its own, so the test of the clusters themselves "
            "is rough."
        )
    if result.n_shuffled and result.n_shuffled < result.n_rows.sum():
        yield f"The tests use a sample of {result.n_shuffled:,} rows."
    is_shuffled = result.n_shuffled is not None or result.overruled_p is not None
    if is_shuffled and len(result.groups) > MOST_WITH_OWN_LAWS:
        yield (
            f"The test of the clusters themselves uses the {MOST_WITH_OWN_LAWS} largest of the "
            f"{len(result.groups)} groups."
        )
    if result.sampling.design:
        yield (
            "The intervals allow for the survey's design. The two tests do not, so their p-values "
            "may be too small."
        )
    elif not result.sampling.is_simple:
        yield "Under sampling weights, the two tests are approximate."


def _sizes(result: GroupComparison) -> pd.DataFrame:
    cells = [interval_text(*row) for row in result.sizes[["share", "low", "high"]].to_numpy()]
    index = pd.Index(result.groups, name=str(result.name))
    table = pd.DataFrame(np.reshape(cells, result.shares.shape), index, result.cluster_names)
    table.insert(0, "Rows", [f"{size:,.0f}" for size in result.n_rows], allow_duplicates=True)
    return table


def _models(result: GroupComparison) -> pd.DataFrame:
    table = result.table.rename(str.capitalize).rename_axis("Model")
    patterns = {"log_likelihood": ("Log-likelihood", 2), "parameters": ("Parameters", 0)}
    if result.n_shuffled is None:
        patterns |= {"bic": ("BIC", 1), "deviance": ("Deviance", 2), "df": ("df", 0)}
    columns = {
        heading: table[name].map(f"{{:,.{decimals}f}}".format, na_action="ignore")
        for name, (heading, decimals) in patterns.items()
    }
    return pd.DataFrame(columns | {"p": table["p"].map(p_figure)}).fillna("–")
