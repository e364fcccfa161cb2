"""Headers, sections and footers as survey tools, instruments and reports write them."""

import io

import numpy as np
import pandas as pd
import pytest

from mnar_core import InputError, read_table
from mnar_core.tables.table import outline, with_edits
from tests.support.read_helpers import cells, read, said
from tests.support.wrapping import SYLLABLES, as_workbook

N = 24
VALUES = np.random.default_rng(0).normal(50, 5, (N, 4)).round(1)
PLACES = [(a + b).title() for a in SYLLABLES[:4] for b in SYLLABLES[4:]]
ROWS = [f"S{at},{','.join(map(str, row))}\n" for at, row in enumerate(VALUES)]
PLACE_ROWS = [place + row[row.index(",") :] for place, row in zip(PLACES, ROWS, strict=True)]
LOWEST, HIGHEST = (",".join(map(str, ends)) for ends in (VALUES.min(0), VALUES.max(0)))
BODY, NAMES = "".join(ROWS), "id,a,b,c,d\n"
ANSWERS = "".join(
    f"{'yes' if at % 2 else 'no'},{'often' if at % 3 else 'never'}\n" for at in range(N)
)


def assert_has_the_values(table):
    assert (table.frame.select_dtypes("number").to_numpy() == VALUES).all()


def roles_of(table):
    return {row.number: row.role for row in table.grid if row.role != "data"}


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("id,Left,,Right,\n,x,y,x,y\n", ["Left x", "Left y", "Right x", "Right y"]),
        (",Left,Left,Right,Right\nid,x,y,x,y\n", ["Left x", "Left y", "Right x", "Right y"]),
        (",Body,,Mind,\nid,x,y,u,v\n", ["Body x", "Body y", "Mind u", "Mind v"]),
        (
            ",Men,,Women,\nid,2019,2020,2019,2020\n",
            ["Men 2019", "Men 2020", "Women 2019", "Women 2020"],
        ),
        (
            "id,Men,,Women,\n,2019,2020,2019,2020\n",
            ["Men 2019", "Men 2020", "Women 2019", "Women 2020"],
        ),
        ("id,2024 ,2023 ,2022 ,2021\n", ["2024", "2023", "2022", "2021"]),
        ("id,400.5,410.2,433.1,470.9\n", ["400.5", "410.2", "433.1", "470.9"]),
        (f"Results,,,,\nDate:,1 May 2024,,,\n{NAMES}", [*"abcd"]),
        (f"{NAMES}string,continuous,continuous,c,c\nmeta,,,,\n", [*"abcd"]),
        (f"LOG,site,v2,4821,os,prog\n{NAMES},V,V,°C,%\n", [*"abcd"]),
        (f"{NAMES}5s,14n,14n,14n,10n\n", [*"abcd"]),
        (f"{NAMES}Unit,ppm,ppm,ppm,ppm\nLOR,35,35,35,30\n", [*"abcd"]),
        (f"{NAMES}Points,100,100,100,(fixed)\n", [*"abcd"]),
        (f"Gain,high,low,mid,off\nCount,9,9,9,9\n*END*\n{NAMES}", [*"abcd"]),
        (f"Serial,90211,90212,90213,90214\n{NAMES}", [*"abcd"]),
        (f"#{NAMES}#types,numeric,numeric,numeric,numeric\n", [*"abcd"]),
    ],
)
def test_headers(header, names):
    table = read(header + BODY)
    assert list(table.frame)[1:] == names
    assert_has_the_values(table)


def test_years_are_names_even_among_values_of_their_size():
    rows = "".join(
        f"R{at},{1900 + 37 * at % 300},{2200 - 11 * at},{1950 + 53 * at % 200}\n" for at in range(N)
    )
    assert list(read("area,2021,2020,2019\n" + rows).frame) == ["area", "2021", "2020", "2019"]


def test_question_rows_over_words_become_descriptions():
    table = read('Q1,Q2\nDo you cycle?,"How\noften?"\n"{""id"":1}","{""id"":2}"\n' + ANSWERS)
    assert table.frame.shape == (N, 2)
    assert table.descriptions == {"Q1": "Do you cycle?", "Q2": "How often?"}
    assert roles_of(table) == {1: "names", 2: "description", 3: "left out"}
    assert len(read("Cycle?,Often?\nResponse,Response\n" + ANSWERS).frame) == N


def test_an_instrument_s_rows_above_and_below():
    above = "Run 7\nPanel,Heart,Heart,Heart,Heart\nAssay,A1,A2,A3,A4\nLot,L10,L11,L12,L13\n\n"
    table = read(above + BODY + "\nLOD,1.2,1.1,1.3,1.2\nQC,Pass,Pass,Warn,Pass\n")
    assert_has_the_values(table)
    assert table.descriptions["A2"] == "Panel: Heart; Lot: L11"


@pytest.mark.parametrize(
    "footer",
    [
        f"Min,{LOWEST}\nMax,{HIGHEST}\n",
        "Class average,50,50,50,50\n",
        "_____,,,,\nFuente: INE\n",
        "\nBlank,0.1,0.1,0.2,0.1\n",
        "SD,5,5,5,5\n",
    ],
)
def test_summaries_under_named_cases(footer):
    assert_has_the_values(read(NAMES + "".join(PLACE_ROWS) + footer))


def test_sections_become_a_column_and_their_totals_go():
    parts = [
        "Europe,,,,\n",
        *PLACE_ROWS[:10],
        "Total Europe,5,5,5,5\n",
        "Asia,,,,\n",
        *PLACE_ROWS[10:],
    ]
    table = read(NAMES + "".join(parts))
    assert_has_the_values(table)
    assert cells(table)["section"] == ["Europe"] * 10 + ["Asia"] * 14
    assert "section" in table.set_aside


@pytest.mark.parametrize(
    "rows",
    [
        ["S90,,,,\n", *ROWS[:9], "S91,,,,\n", *ROWS[9:]],
        ["Mary Ann,,,,\n", *PLACE_ROWS],
        ["S90,sick,sick,sick,sick\n", *ROWS],
        [*ROWS, "S90,900,900,900,900\n"],
        [*ROWS, *[",U,,,\n"] * 3],
        [*PLACE_ROWS, "Max,50,51,49,50\n", "Min,49,50,51,50\n"],
    ],
)
def test_odd_cases_are_still_cases(rows):
    assert len(read(NAMES + "".join(rows)).frame) == len(rows)


def test_a_last_row_that_only_a_blank_sets_apart_is_kept_with_a_warning():
    table = read(NAMES + "".join(PLACE_ROWS) + "\nWorld,50,50,50,50\n")
    assert len(table.frame) == N + 1
    assert "“World 50 50 50 50”" in table.warnings[0]


def test_merged_cells():
    header = [["plot", "Soil", "", "depth", "note"], ["", "pH", "salt", "", ""]]
    rows = [
        [f"P{at}", *row[:2], at // 12 + 1 if at % 12 == 0 else "", "ok"]
        for at, row in enumerate(VALUES)
    ]
    merged = [(0, 0, 1, 0), (0, 1, 0, 2), (2, 3, 13, 3), (14, 3, 25, 3)]
    table = read_table(as_workbook(header + rows, merged))
    assert list(table.frame) == ["plot", "Soil pH", "Soil salt", "depth", "note"]
    assert cells(table)["depth"] == [1] * 12 + [2] * 12
    assert (
        read_table(as_workbook(header + rows, merged), fill_down=False).frame["depth"].count() == 2
    )


def test_merged_cells_in_opendocument():
    index = pd.MultiIndex.from_arrays([["a", "a", "b", "c", "c"], [*"vwxyz"]], names=["g", "k"])
    stream = io.BytesIO()
    pd.DataFrame({"x": VALUES[:5, 0]}, index).to_excel(stream, engine="odf")
    assert cells(read_table(io.BytesIO(stream.getvalue())))["g"] == [*"aabcc"]


def test_a_label_over_a_run_of_blanks_is_repeated_but_a_rare_answer_is_not():
    def first_column(labels):
        rows = (f"{labels.get(at, '')},{x}\n" for at, x in enumerate(VALUES[:, 0]))
        return cells(read("g,x\n" + "".join(rows)))["g"]

    assert first_column({0: "North", 12: "South"}) == ["North"] * 12 + ["South"] * 12
    assert first_column({0: "late", 7: "ill", 15: "late"}).count(None) == N - 3
    assert first_column({0: "Sepsis", 7: "Fall", 12: "Stroke"}).count(None) == N - 3
    assert first_column({0: "4.5", 12: "7.25"}).count(None) == N - 2


@pytest.mark.parametrize(
    "text",
    [
        "Here it is, as asked:\n```csv\nk,x\nu|v,1.5\nw,\n```\nAnything else?",
        "~~~\nk;x\nu|v;1,5\nw;\n",
        "Text\n\n| **k** | x |\n|:--|--:|\n| u\\|v | 1.5 |\n| w | |\n\nMore, text",
        " k | x\n---+----\n u\\|v | 1.5\n w |\n(2 rows)",
        "+---+---+\n| k | x |\n+---+---+\n| u\\|v | 1.5 |\n| w | NULL |\n+---+---+",
    ],
)
def test_tables_among_other_text(text):
    assert cells(read(text)) == {"k": ["u|v", "w"], "x": [1.5, None]}


def test_markup_inside_a_cell_is_only_text():
    note = "See\n```\na | b\n--|--\n1 | 2\n```\n"
    assert cells(read(f'n,note\n1,"{note}"\n2,none yet\n'))["note"] == [note.strip(), "none yet"]


def test_every_row_can_be_corrected():
    text = "Title\n" + NAMES + ",cm,cm,kg,kg\n" + BODY + "Total,1,2,3,4\n"
    assert list(read(text, row_roles={2: "names", 3: "names"}).frame)[1] == "a cm"
    assert read(text, row_roles={3: "left out"}).descriptions == {}
    assert len(read(text, row_roles={3: "data"}).frame) == N + 1
    assert cells(read(text, row_roles={4: "left out", N + 4: "data"}))["id"][:: N - 1] == [
        "S1",
        "Total",
    ]
    assert read(text, row_roles={2: "data"}).frame.columns[0] == "column 1"
    assert read(text, row_roles={4: "names"}).frame.columns[0] == "S0"
    assert cells(read(text, row_roles={4: "section"}))["section"][0].startswith("S0")
    for roles, message in [
        ({99: "data"}, "no row 99"),
        ({0: "data"}, "from 1"),
        ({2: "top"}, "not a role"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text, row_roles=roles)


def test_released_arguments_keep_their_meaning():
    text = "id,Left,,Right,\n,x,y,x,y\n" + BODY + "LOD,1,1,1,1\n"
    assert list(read(text, skip_rows=1).frame)[:2] == ["x", "y"]
    table = read(text, header=True, skip_rows=0, footer_rows=0)
    assert (list(table.frame)[:2], len(table.frame)) == (["id", "Left"], N + 2)
    assert len(read(text, header=False, skip_rows=0, footer_rows=0).frame) == N + 3
    assert said(read(text), "rows 1 and 2 together")


def test_the_grid_is_cut_to_its_turning_points_and_edits_add_to_the_names():
    grid = read(NAMES + ",cm,cm,kg,kg\n" + BODY).grid
    assert [row.number for row in outline(grid)] == [1, 2, 3, 4, N + 1, N + 2]
    assert with_edits({}, grid, {2: "names"}) == {1: "names", 2: "names"}
    assert with_edits({2: "names"}, grid, {1: "data"}) == {1: "data"}
    assert with_edits({}, grid, {9: "names"}) == {9: "names"}
    assert with_edits({5: "left out"}, grid, {2: "data"}) == {5: "left out", 2: "data"}
