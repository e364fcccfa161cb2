"""One table, saved in every form that the reader takes."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

from tests.support.sample_tables import mixed_table


def clean_table():
    frame = mixed_table(0, n=60)[0].round(4)
    frame.insert(0, "id", range(1, 61))
    return frame


def _zip(frame, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("table.csv", frame.to_csv(index=False))


def _workbook(frame, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Nothing here"]}).to_excel(book, sheet_name="Cover", index=False)
        pd.DataFrame([["A title"]]).to_excel(book, sheet_name="Data", header=False, index=False)
        frame.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)


def _coded(frame):
    return frame.assign(kind=frame["kind"].map({"u": 1, "v": 2, "w": 3}))


LABELS = {"kind": {1: "u", 2: "v", 3: "w"}}
WRITERS = {
    "plain.csv": lambda frame, path: frame.to_csv(path, index=False),
    "german.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "unicode.txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "spaces.dat": lambda frame, path: frame.to_csv(path, index=False, sep=" ", na_rep="NA"),
    "named.csv": lambda frame, path: frame.to_csv(path, na_rep="?"),
    "packed.gz": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode())),
    "packed.zip": _zip,
    "book.xlsx": _workbook,
    "book.ods": _workbook,
    "table.parquet": lambda frame, path: frame.to_parquet(path),
    "spss.sav": lambda frame, path: pyreadstat.write_sav(
        _coded(frame).fillna({"a": -99, "kind": 9}),
        path,
        variable_value_labels={"kind": {**LABELS["kind"], 9: "Refused"}},
        missing_ranges={"a": [{"lo": -100, "hi": -98}], "kind": [9]},
    ),
    "stata.dta": lambda frame, path: pyreadstat.write_dta(
        _coded(frame).assign(b=frame["b"].astype(object).fillna("a")),
        path,
        variable_value_labels=LABELS,
        missing_user_values={"b": ["a"]},
    ),
    "sas.xpt": lambda frame, path: pyreadstat.write_xport(frame, path),
}


def saved_as(name, folder):
    WRITERS[name](clean_table(), folder / name)
    return folder / name


def damaged(content, rng, cut):
    if cut:
        return content[: rng.integers(1, len(content))]
    changed = bytearray(content)
    for at in rng.integers(len(content), size=rng.integers(1, 6)):
        changed[at] = rng.integers(256)
    return bytes(changed)


AWKWARD_NAMES = ["a.b[0]", "x:y", "**b**", "<b>c</b>", "=1+1"]


def awkward_csv():
    """Names and values that Markdown, HTML, charts and spreadsheets would each interpret."""
    frame, classes = mixed_table(0, n=60)
    frame = frame.round(3).assign(label=[f"@SUM({k}) </script>" for k in classes])
    frame["kind"] = frame["kind"].map({"u": "=2+2", "v": "<i>v</i>", "w": "[w](w) :smile: $w$"})
    frame.columns = AWKWARD_NAMES
    frame.insert(0, "id", [f"{row:05d}" for row in range(60)])
    return frame.assign(Cluster="mine").to_csv(index=False).encode()


QUESTION = "How do you feel **today**?"


def survey_export():
    """Three rows of header, a list of choices, ticked boxes, and two rows for each person."""
    rng = np.random.default_rng(0)
    names = ["record_id", "wave", "mood", "travel", "cat", "dog"]
    rows = [
        ["Record", "Survey wave", QUESTION, "How do you travel?", "Have you a cat?", "A dog?"],
        [f'{{"id":"{name}"}}' for name in names],
    ]
    for person in range(60):
        chances = [0.8, 0.8, 0.2, 0.2] if person % 2 else [0.2, 0.2, 0.8, 0.8]
        travel = np.array(["Bus", "Car, van", "Tram", "On foot"])[rng.random(4) < chances]
        pets = ["x" * (rng.random() < chance) for chance in chances[1:3]]
        for wave in ("pre", "post"):
            mood = -9 if rng.random() < 0.1 else round(rng.normal(30 + 20 * (person % 2), 4), 1)
            rows.append([person + 1, wave, mood, ", ".join(travel), *pets])
    return pd.DataFrame(rows, columns=names).to_csv(index=False, lineterminator="\n")


MADE_ELSEWHERE = Path(__file__).parents[1] / "core" / "tables" / "made_elsewhere"


def sas_catalogue():
    return gzip.decompress((MADE_ELSEWHERE / "formats.sas7bcat.gz").read_bytes())
