"""Small files as people really write them."""

import io

import numpy as np
import pandas as pd
import pytest

from mnar_core import InputError, read_table
from mnar_core.errors import Question
from tests.support.read_helpers import cells, read, said

PLAIN = {"name": ["ann", "bo", "cy"], "x": [1.5, None, -3], "n": [10, 20, 30]}


@pytest.mark.parametrize(
    "text",
    [
        "name,x,n\nann,1.5,10\nbo,,20\ncy,-3,30",
        "name;x;n\rann;1,5;10\rbo;NA;20\rcy;−3;30\r",
        'name,x,n\nann,"1,5",10\nbo,?,20\ncy,(3),30\n',
        "name\tx\tn\nann\t1.5\t10\nbo\t#N/A\t20\ncy\t-3\t30\n\x1a",
        "name|x|n\nann|+1.5|10\nbo|.|20\ncy|-3e0|30\n",
        'name, x, n\n"ann", 1.5, 10\n"bo", -, 20\n"cy", -3, 30\n',
        "name   x    n\nann  1.5   10\nbo    NA   20\ncy    -3   30\n",
        "name   x    n\nann  1.5   10\nbo         20\ncy    -3   30\n",
        "sep=;\nname;x;n\nann;1.5;10\nbo;;20\ncy;-3;30\n",
        "name,x,n,\nann,1.5,10,\nbo,,20,\ncy,-3,30,\n",
        "name,x,n\nann,1.5,10,\nbo,,20,\ncy,-3,30,\n",
        ",,,\n,name,x,n\n,ann,1.5,10\n,,,\n,bo,,20\n\n,cy,-3,30\n,,,\n",
        "Survey, wave 2\nExported 2024-01-01\n\nname,x,n\nann,1.5,10\nbo,,20\ncy,-3,30\n",
        "Survey,,\nRows:,3,\nname,x,n\nann,1.5,10\nbo,,20\ncy,-3,30\n",
        "# one, two, three\n# more\nname,x,n\nann,1.5,10\n# aside\nbo,,20\ncy,-3,30\n",
        "# name x n\nann 1.5 10\nbo nan 20\ncy -3 30\n",
        "name,x,n\n,-,-\nann,1.5,10\nbo,,20\ncy,-3,30\n",
        "name,x,n\n,cm,kg\nann,1.5,10\nbo,,20\ncy,-3,30\n",
        "name,x,n\nann,1.5,10\nbo,,20\ncy,-3,30\nTotal,-1.5,60\n\nSource: us, them, all, more\n",
        "name,x,n\nann,1.5,10\nbo,,20\ncy,-3,30\n,,\nFigures are provisional,,\n",
        "name,x,n\nann,1.5,10\nname,x,n\nbo,,20\ncy,-3,30\n",
        "name,x,n\nann,$1.50,10%\nbo,,20%\ncy,-$3.00,30%\n",
        "name,x,n\nann,1.5,10\n,bo,,20\ncy,-3,30\n",
        " name , x , n \n ann ,1.5 , 10\nbo, ,20\ncy\u00a0,-3,30\n",
    ],
)
def test_one_table_many_ways(text):
    assert cells(read(text)) == PLAIN


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("utf-8-sig", ["Zürich", "Köln"]),
        ("utf-16", ["Zürich", "東京"]),
        ("utf-16-le", ["Zürich", "Köln"]),
        ("utf-32", ["Zürich", "Köln"]),
        ("cp1252", ["Zürich", "São Paulo €"]),
        ("cp1252", ["tea", "café"]),
        ("cp1251", ["Москва и область", "Нижний Новгород"]),
        ("cp932", ["東京都のデータ", "大阪府のけっか"]),
    ],
)
def test_encodings(encoding, words):
    text = "city,x\n" + "".join(f"{word},1\n" for word in words * 3)
    assert cells(read(text, encoding)) == {"city": words * 3, "x": [1] * 6}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('a,x\nu,"1,234"\nv,"12,000"\n', [1234, 12000]),
        ("a;x\nu;1.234,5\nv;2.000\n", [1234.5, 2000]),
        ("a;x\n0,5;1.234\n1,25;2.000\n", [1234, 2000]),
        ("a;x\n0,5;1,234\n1,25;2,000\n", [1.234, 2]),
        ("a,x\nu,1.234\nv,2.000\n", [1.234, 2]),
        ("a;x\nu;1\u202f234,5\nv;12'000\n", [1234.5, 12000]),
        ("x\n1,5\n2,25\n", [1.5, 2.25]),
    ],
)
def test_decimal_and_thousands_marks(text, values):
    assert cells(read(text))["x"] == values


def test_a_mark_that_nothing_settles_is_asked_about():
    text = "a;x\nu;1.234\nv;2.500\n"
    with pytest.raises(Question, match=r"“1\.234” in “x”"):
        read(text)
    assert cells(read(text, decimal=","))["x"] == [1234, 2500]
    assert cells(read(text, decimal="."))["x"] == [1.234, 2.5]


@pytest.mark.parametrize(
    ("text", "names", "n_rows"),
    [
        ("1,2.5,a\n2,3.5,b\n3,1.5,a\n", ["column 1", "column 2", "column 3"], 3),
        ("y,n,y\nn,n,y\ny,y,n\n", ["column 1", "column 2", "column 3"], 3),
        ("1\t\t2\t3\n4\t5\t6\n7\t8\t9\n1\t1\t1\n", ["column 1", "column 2", "column 3"], 4),
        ("q1,q2\ny,n\nn,n\n", ["q1", "q2"], 2),
        ("land,2019,2020\nA,1.5,2.5\nB,3.5,4.5\n", ["land", "2019", "2020"], 2),
        ("0,1,2\n0.5,1.5,2.5\n-1.5,0.5,3.5\n", ["0", "1", "2"], 2),
        ("a,a,,a (2)\n1,2,3,4\n", ["a", "a (3)", "column 3", "a (2)"], 1),
        ("#,x\n1,2.5\n2,3.5\n", ["#", "x"], 2),
        ("a,b\n1,2\n,\n,3\n4,\n", ["a", "b"], 4),
        ("who,x,y\nann,1,2\nbo,3,4\nMary Ann Lee,,\n", ["who", "x", "y"], 3),
        ("a,b,c\n1,2,3\n4\n5,6\n7,8\n", ["a", "b", "c"], 4),
        ('a,b\n1,"two\nlines"\n2,x\n', ["a", "b"], 2),
        ('a,b\n1,"never closed\n2,x\n3,y\n', ["a", "b"], 3),
    ],
)
def test_shape(text, names, n_rows):
    frame = read(text).frame
    assert (list(frame), len(frame)) == (names, n_rows)


@pytest.mark.parametrize("text", ['"","x"\n"a",1\n"b",2\n', '"x"\n"a" 1\n"b" 2\n'])
def test_row_names_become_the_index(text):
    table = read(text)
    assert table.frame["x"].to_dict() == {"a": 1, "b": 2}
    assert list(table.original) == ["row", "x"]


def test_real_answers_are_not_blanked():
    table = read("region,pain,smokes,x\nNA,None,yes,1\nEU,Mild,NA,NA\nAPAC,None,no,3\n")
    assert cells(table) == {
        "region": ["NA", "EU", "APAC"],
        "pain": ["None", "Mild", "None"],
        "smokes": ["yes", None, "no"],
        "x": [1, None, 3],
    }
    assert said(table, "“NA” was read as a gap in “x” and “smokes”")
    assert said(table, "In “pain”, “None” was kept")
    assert cells(read("a,x\nNA,1\nEurope,2\n", keep=["NA"]))["a"] == ["NA", "Europe"]


def test_spellings_of_one_level_are_merged_with_a_warning():
    text = "a,gene\n" + "yes,AA\nno,Aa\n" * 4 + "YES,aa\nno.,AA\n"
    table = read(text)
    assert (set(table.frame["a"]), set(table.frame["gene"])) == ({"yes", "no"}, {"AA", "Aa", "aa"})
    assert "“YES” as “yes”" in table.warnings[0]
    assert "YES" in set(read(text, keep=["YES"]).frame["a"])


def test_a_few_words_among_many_numbers_show_the_encoding():
    text = "x,city\n" + "1.25,\n" * 50_000 + "2.5,São Paulo\n3.5,Besançon\n"
    for encoding in ("utf-8", "cp1252"):
        table = read(text, encoding)
        assert table.frame["city"].dropna().tolist() == ["São Paulo", "Besançon"]
        assert said(table, "is not UTF-8") == (encoding == "cp1252")


def test_utf_16_may_open_with_no_latin_letter():
    assert cells(read("都道府県名,人口\n東京,1\n大阪,2\n", "utf-16"))["人口"] == [1, 2]


def test_plain_text_is_utf8_and_a_lone_sign_is_western():
    rows = "".join(f"{at},North,{{}}\n" for at in range(30))
    text = "id,region of birth,highest degree or price\n" + rows
    assert not said(read(text.replace("{}", "none"), "ascii"), "is not UTF-8")
    for cell in ("£20 to £30", "don’t know"):
        assert read(text.replace("{}", cell), "cp1252").frame.iloc[0, 2] == cell


def test_a_byte_that_the_encoding_lacks_is_refused_by_its_line():
    content = b"city,x\n" + "Köln,1\n".encode() * 30 + b"K\xf6ln,2\n"
    with pytest.raises(InputError, match="not valid utf-8 on line 32"):
        read_table(io.BytesIO(content), encoding="utf-8")


@pytest.mark.parametrize(
    "content",
    [
        b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR",
        b"SQLite format 3\x00\x10\x00\x01",
        b"\x80\x04\x95\x11\x00\x00",
    ],
)
def test_binary_files_are_refused(content):
    with pytest.raises(InputError, match="binary file"):
        read_table(io.BytesIO(content + np.random.default_rng(0).bytes(2000)))


def test_a_stray_word_is_pointed_out_with_its_row():
    table = read("x,y\n1.5,1\n2.5,2\noops,3\n4.5,inf\n")
    assert cells(table) == {"x": [1.5, 2.5, None, 4.5], "y": [1, 2, 3, None]}
    assert "“oops” in row 3 (line 4)" in table.warnings[0]


def test_detection_limits_are_gaps_unless_they_are_categories():
    text = "x,refill\n<0.5,<3\n1.5,>=3\n< 0.5,<3\n2.5,<3\n"
    assert cells(read(text)) == {"x": [None, 1.5, None, 2.5], "refill": ["<3", ">=3", "<3", "<3"]}
    assert cells(read(text, limits_as_gaps=False))["x"] == [0.5, 1.5, 0.5, 2.5]
    assert set(cells(read("children\n" + "0\n1\n2\n3+\n" * 5))["children"]) == {*"012", "3+"}


def test_identifiers_keep_their_digits():
    table = read("id,long\n00123,12345678901234567891\n04567,12345678901234567892\n")
    assert cells(table)["id"] == ["00123", "04567"]
    assert cells(table)["long"][1] == "12345678901234567892"


rng = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*rng.normal(50, 10, 80), -999], [-999]),
        ([*rng.integers(0, 300, 80), -9, -9], [-9]),
        ([*rng.integers(0, 11, 200), 77, 99], [77, 99]),
        ([*rng.integers(1, 3, 80), 7, 9], [7, 9]),
        ([*rng.integers(1, 6, 80), -1, -1], [-1]),
        ([*rng.integers(18, 86, 200), *[99] * 30], [99]),
        (list(range(18, 100)), None),
        (rng.integers(0, 10, 80), None),
        (rng.integers(-1, 2, 80), None),
        (rng.choice([-1, 1], 80), None),
        (rng.integers(-9, 10, 200), None),
        (rng.integers(-3, 30, 300), None),
    ],
)
def test_codes_are_suspected_but_not_applied(values, codes):
    text = pd.DataFrame({"x": values, "y": 1}).to_csv(index=False)
    table = read(text)
    assert table.suspected_codes.get("x") == codes
    assert table.frame["x"].notna().all()
    applied = read(text, missing=table.suspected_codes).frame["x"]
    assert applied.isna().tolist() == [value in (codes or []) for value in values]


def test_every_decision_can_be_overruled():
    text = "skip me\n1;2\n3;4\n5;refused\n-9;8\n9;9\n"
    table = read(text, skip_rows=1, header=True, footer_rows=1, missing=["refused", -9])
    assert cells(table) == {"1": [3, 5, None], "2": [4, None, 8]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\n \n", "no rows"),
        ("a,b\n", "no rows of data"),
        ("a,b\n1,2\n1,5,2\n3,4\n5,6\n7,8\n", "Line 3 has 3 cells"),
        ("a b c\n1 2 3\n44 5\n6 7 8\n9 1 2\n", "Line 3 has too few"),
        ('{"a": [1, 2]}', "JSON"),
        ("%PDF-1.7", "PDF"),
        ("<html><table>", "web page"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_initials_join_their_words_only_where_nothing_else_could_be_meant():
    table = read("ok,size\n" + "Y,M\nN,S\n" * 4 + "yes,male\nNo,L\n")
    assert set(table.frame["ok"]) == {"yes", "No"}
    assert set(table.frame["size"]) == {"M", "S", "male", "L"}
