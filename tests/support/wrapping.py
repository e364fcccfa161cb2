"""Random tables, and the random things that tools put around them."""

import csv
import io
from dataclasses import dataclass, field

import pandas as pd
import xlsxwriter

NAMES = ["age", "Height", "dose_mg", "score", "Alter", "poids", "v7", "Q12", "hb a1c", "rate"]
ANSWERS = [
    ["yes", "no"],
    ["low", "medium", "high"],
    ["Nord", "Süd", "Ost", "West"],
    ["Strongly agree", "Agree", "Neither", "Disagree", "Strongly disagree"],
]
SYLLABLES = ["ba", "ko", "ri", "ne", "lu", "ta", "mi", "so", "ve", "da"]
TITLES = [["Table 3. Results by area"], ["Exported:", "2025-03-01"], ["Studie Nr. 12"], []]
QUESTIONS = ["How would you rate {} today?", "Wie oft {}?", "Value of {} at the first visit"]
UNITS = ["kg", "mmol/L", "cm", "(years)", "%", "points"]
REMARKS = [["Source: our own survey."], ["Note: figures are provisional"], ["* estimated value"]]
SECTIONS = [["NORTHERN AREAS", "SOUTHERN AREAS", "ISLANDS"], ["Control:", "Treated:", "Other:"]]


def random_table(rng, gap_rate=None):
    n_rows = int(rng.integers(30, 90))
    names = rng.permutation(NAMES)[: rng.integers(3, 8)]
    share_of_text = rng.choice([0, 0.4, 1])
    columns = {}
    for name in map(str, names):
        if rng.random() < share_of_text:
            values = pd.Series(rng.choice(ANSWERS[rng.integers(len(ANSWERS))], n_rows), dtype="str")
        elif rng.random() < 0.3:
            values = pd.Series(rng.integers(1, rng.choice([6, 90]), n_rows), dtype=float)
        else:
            values = pd.Series(rng.normal(rng.uniform(20, 300), rng.uniform(1, 9), n_rows).round(1))
        rate = rng.choice([0, 0, 0.15]) if gap_rate is None else gap_rate
        columns[name] = values.mask(rng.random(n_rows) < rate)
    labels = [
        [f"S{row:02d}" for row in range(n_rows)],
        ["".join(SYLLABLES[int(d)] for d in f"{row:03d}").title() for row in range(n_rows)],
    ]
    return pd.DataFrame({"sample": pd.Series(labels[rng.integers(2)], dtype="str"), **columns})


@dataclass
class Wrapped:
    rows: list
    names: list
    descriptions: dict = field(default_factory=dict)


def wrapped(frame, rng):
    """The table under titles and extra header rows, with flags, sections and footers."""
    names, is_number = list(frame), [frame[name].dtype == float for name in frame]
    body = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    header, descriptions = [names], {}
    if rng.random() < 0.3:
        cut = len(names) // 2 + 1
        groups = ["", *["Before"] * (cut - 1), *["After"] * (len(names) - cut)]
        if len(names) - cut > 1:
            header.insert(0, [g if at in (1, cut) else "" for at, g in enumerate(groups)])
            names = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=True)]
    if rng.random() < 0.4:
        header.append([rng.choice(QUESTIONS).format(name) for name in frame])
        descriptions = dict(zip(names, header[-1], strict=True))
        if rng.random() < 0.5:
            header.append([f'{{"id":"{name}"}}' for name in frame])
    elif sum(is_number) > 1 and rng.random() < 0.4:
        header.append([UNITS[at % len(UNITS)] if so else "" for at, so in enumerate(is_number)])
        descriptions = {name: unit for name, unit in zip(names, header[-1], strict=True) if unit}
    if rng.random() < 0.4:
        marks = [[" e", " p", " bp"], ["*", "**"], ["ᵃ", "²"], [" (p)", "[r]"]][rng.integers(4)]
        measured = [
            at for at, name in enumerate(frame) if is_number[at] and (frame[name] % 1).any()
        ]
        for row in body:
            for at in measured:
                if row[at] != "" and rng.random() < 0.3:
                    row[at] = f"{row[at]}{rng.choice(marks)}"
    if rng.random() < 0.3:
        titles = SECTIONS[rng.integers(2)]
        for at, title in reversed(
            list(zip((0, len(body) // 3, len(body) // 2), titles, strict=True))
        ):
            body.insert(at, [title])
    footer = []
    if sum(is_number) > 1 and rng.random() < 0.3:
        footer += [[]] * int(rng.integers(2))
        footer.append(
            [
                "Total",
                *(frame[n].sum() if frame[n].dtype == float else "" for n in frame.columns[1:]),
            ]
        )
    if rng.random() < 0.5:
        footer += [[]] * int(rng.integers(2)) + REMARKS[: rng.integers(1, 4)]
    titles = [TITLES[at] for at in sorted(rng.permutation(4)[: rng.integers(4)])]
    return Wrapped([*titles, *header, *body, *footer], names, descriptions)


def saved(rows, rng):
    """As delimited text, with its short rows padded or not, or as a workbook."""
    form = rng.choice(["workbook", ",", ";", "\t"], p=[0.04, 0.36, 0.3, 0.3])
    if form == "workbook":
        return as_workbook(rows)
    width = max(map(len, rows)) * int(rng.integers(2))
    stream = io.StringIO()
    for row in rows:
        cells = [f"{cell:g}" if isinstance(cell, float) else cell for cell in row]
        csv.writer(stream, delimiter=str(form)).writerow(cells + [""] * (width - len(cells)))
    return io.BytesIO(stream.getvalue().encode())


def as_workbook(rows, merged=()):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for area in merged:
            sheet.merge_range(*area, "")
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    return io.BytesIO(stream.getvalue())
