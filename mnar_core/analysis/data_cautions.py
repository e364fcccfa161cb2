"""What a user should know about a table before they trust its clusters."""

from collections import defaultdict

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.wording import listed, named, quoted


def codes_caution(data: PreparedData) -> str | None:
    columns = defaultdict(list)
    for name in data.suspected_codes:
        columns[data.table.suspects_text(name)].append(name)
    if not columns:
        return None
    found = listed((f"{codes} in {named(names)}" for codes, names in columns.items()), 6)
    return f"These look like codes for missing, but still count as values: {found}."


def repeats_caution(data: PreparedData) -> str | None:
    if not data.has_repeats:
        return None
    return (
        f"Each {quoted(data.table.person)} has several rows, and every row counts as a case, so "
        "the results look more certain than they are."
    )


def scale_cautions(data: PreparedData) -> list[str]:
    columns = defaultdict(list)
    for name in data.columns(Role.CATEGORICAL):
        if name not in data.chosen and (aside := data.proposals[name].off_scale):
            columns[named(aside)].append(name)
    return [
        f"{named(names)} would be {'a scale' if len(names) == 1 else 'scales'} without "
        f"{aside}, so the order of the answers is not used. To use it, add that as a code "
        "for missing."
        for aside, names in columns.items()
    ]
