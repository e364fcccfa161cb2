"""What gaps that were added on purpose hid, and whether a fit sees through them."""

from collections.abc import Iterator
from functools import partial

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.figures.gaps import hidden_by_class, hidden_values, true_and_fitted_tau
from mnar_core.figures.style import colours_of
from mnar_core.findings.missingness import TauTruth, kept_and_hidden, shares_by_class
from mnar_core.sections.blocks import Block, Figures, Text, section
from mnar_core.wording import quoted

_MOST_VARIABLES, _MOST_CLASSES = 8, 12


def touched(data: PreparedData) -> list[str]:
    return [name for name in data.roles if any(name in step.columns for step in data.injections)]


@section()
def before_and_after(analysis: Analysis, name: str) -> Iterator[Block]:
    data = analysis.data
    is_continuous = name in data.numeric and name not in data.columns_with_levels
    before = data.in_kept_rows(data.table.frame[[name]])[name]
    counts = kept_and_hidden(before, data.frame[name], is_continuous)
    yield Figures(
        f"The values of {quoted(name)} that were hidden",
        lambda: {"hidden-values": hidden_values(counts, name, is_continuous)},
        "Each whole bar shows the column as it was. Its grey part is what the fit now sees.",
    )


@section("Hidden in each class")
def hidden_in_each_class(analysis: Analysis) -> Iterator[Block]:
    data, names = analysis.data, touched(analysis.data)[:_MOST_VARIABLES]
    if data.label is None or data.labels is None or not names or data.labels.isna().all():
        return
    before = data.in_kept_rows(data.table.frame[names])
    shares = shares_by_class(data.frame[names].isna().where(before.notna()), data.labels)
    draw = partial(hidden_by_class, shares.iloc[:, :_MOST_CLASSES].fillna(0), data.label)
    yield Figures(
        "The share hidden in each class",
        lambda: {"hidden-by-class": draw()},
        "Each cell is the share of the class's recorded values that was hidden. Where the "
        "classes differ, a gap is a clue to the class." + _on_the_rest(touched(data)),
    )


@section("What the fit makes of it")
def true_tau(analysis: Analysis) -> Iterator[Block]:
    data, findings = analysis.data, analysis.findings
    names = [name for name in touched(data) if name in data.variables]
    if not names or findings.agreement is None:
        return
    truth, drawn = (TauTruth.of(findings, some) for some in (names, names[:_MOST_VARIABLES]))
    yield Figures(
        "The true and the fitted chance of being recorded",
        lambda: {"true-tau": true_and_fitted_tau(drawn, colours_of(findings.palette))},
        "A ring is the share of a class that is truly recorded. Its dot is the τ of the cluster "
        "that is paired with that class.",
    )
    yield Text(
        f"The fit never saw the classes, and its τ is {100 * truth.mean_error:.1f} percentage "
        "points from the truth on average."
    )


def _on_the_rest(names: list[str]) -> str:
    return f" The first {_MOST_VARIABLES} of {len(names)} are drawn." * (
        len(names) > _MOST_VARIABLES
    )
