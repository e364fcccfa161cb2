"""Seeded properties of files: a row scores as in its file, and each type comes back."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from mnar_core import Clusters, MNARMixture, analyse, load_model, read_table
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.labelled_rows import LabelledRows
from mnar_core.export.output_formats import ROW_WRITERS
from mnar_core.export.saving import open_analysis, open_model, save_analysis, save_model
from mnar_core.tables.durations import clock_text
from mnar_core.tables.table import Source

N = 90


def awkward_texts(rng):
    """Each column is one that a single row would not show how to read."""
    side = rng.integers(0, 2, N)
    is_open = rng.random(N) < 0.7
    frame = pd.DataFrame(
        {
            "record_id": np.arange(N),
            "dose": [f"{value:.3f}".replace(".", ",") for value in rng.uniform(0.5, 2, N) + side],
            "price": [
                f"{v:,}".replace(",", ".") + ",50" * (v % 9 == 0)
                for v in rng.integers(900, 4000, N).tolist()
            ],
            "mass": [f"{value} kg" for value in rng.integers(50, 90, N) + 20 * side],
            "stay": list(map(clock_text, rng.integers(0, 99_999, N) + 50_000 * side)),
            "level": np.where(rng.random(N) < 0.2, "unknown", rng.integers(1, 99, N)),
            "town": rng.choice(["Łódź", "Gdańsk", "unknown"], N),
            "children": rng.choice(["0", "1", "2", "3+"], N),
            "travel": [
                "; ".join(np.array(["Bus", "Car", "Foot"])[rng.random(3) < 0.6]) for _ in side
            ],
            "first_complete": 2,
            "pain___1": (is_open & (rng.random(N) < 0.2 + 0.6 * side)).astype(int),
            "pain___2": (is_open & (rng.random(N) < 0.5)).astype(int),
            "second_complete": 2 * is_open,
        }
    )
    return frame.astype(dict.fromkeys(frame.select_dtypes(int), float))


def through_path(write):
    def content(frame, path):
        write(frame, path)
        return path.read_bytes()

    return content


def with_questions(frame, _):
    names, rows = frame.to_csv(index=False).split("\n", 1)
    return "\n".join([names, ",".join(f"What about the {name}?" for name in frame), rows]).encode()


def arff_text(frame, _):
    kinds = [f"@attribute {n} {'string' if c.dtype == 'str' else 'real'}" for n, c in frame.items()]
    rows = [",".join(map(repr, row)) for row in frame.itertuples(index=False)]
    return "\n".join(["@relation r", *kinds, "@data", *rows]).encode()


def labelled(write):
    """With a measurement whose lowest value has a label, as a lone row may hold only that."""
    return through_path(
        lambda frame, path: write(frame, path, variable_value_labels={"drinks": {0: "None at all"}})
    )


WRITERS = {
    "commas": lambda frame, _: frame.to_csv(index=False).encode(),
    "semicolons": lambda frame, _: frame.to_csv(index=False, sep=";").encode("cp1250"),
    "no header": lambda frame, _: frame.to_csv(index=False, sep="\t", header=False).encode(),
    "questions": with_questions,
    "json": lambda frame, _: frame.to_json(orient="records").encode(),
    "parquet": lambda frame, _: frame.to_parquet(index=False),
    "arff": arff_text,
    "xlsx": through_path(
        lambda frame, path: frame.to_excel(path, index=False, engine="xlsxwriter")
    ),
    "sav": labelled(pyreadstat.write_sav),
    "dta": labelled(pyreadstat.write_dta),
    "xport": through_path(pyreadstat.write_xport),
    "rds": through_path(
        lambda frame, path: rdata.write_rds(
            path, frame.astype(dict.fromkeys(frame.select_dtypes("str"), object))
        )
    ),
}
# Each file of these formats is read in a process of its own, which takes a while to start.
ISOLATED = {"xlsx", "sav", "dta", "xport", "rds"}


@pytest.mark.parametrize("kind", WRITERS)
def test_any_rows_score_as_they_did_in_their_file(tmp_path, kind):
    rng = np.random.default_rng(list(WRITERS).index(kind))
    frame = awkward_texts(rng).assign(drinks=rng.integers(0, 25, N) * (np.arange(N) % 4 > 0) * 1.0)

    def source(rows):
        return Source("rows", WRITERS[kind](rows.reset_index(drop=True), tmp_path / "rows.xlsx"))

    data = PreparedData.from_source(source(frame))
    # With no names to go by, a form's status is an answer like any other.
    assert len(data.variables) == 13 + (kind == "no header")
    analysis = Analysis(data, Settings(2, n_init=1)).fitted()
    scorer = open_model(save_model(analysis))
    sizes = [3] if kind in ISOLATED else [1, 1, 1, 1, 2, 3, 5, 9, 30]
    for rows in [[0], *(rng.choice(N, size, replace=False) for size in sizes)]:
        scored = scorer.score(source(frame.iloc[rows]))
        assert scored.table.frame[data.numeric].to_numpy(float) == pytest.approx(
            data.frame[data.numeric].to_numpy(float)[rows], nan_ok=True
        )
        np.testing.assert_allclose(
            scored.probabilities, analysis.findings.probabilities[rows], atol=1e-9
        )


def fitted(frame):
    content = frame.to_csv(index=False).encode()
    return Analysis(
        PreparedData.from_source(Source("a.csv", content)), Settings(2, n_init=1)
    ).fitted()


def test_a_new_file_with_other_marks_is_read_by_its_own_and_says_so():
    scorer = open_model(
        save_model(fitted(awkward_texts(np.random.default_rng(0))[["dose", "price"]]))
    )
    scored = scorer.score(Source("b.csv", b"dose,price\n1.5,1.25\n1.698,1.250\n"))
    assert scored.table.frame.to_numpy().tolist() == [[1.5, 1.25], [1.698, 1.25]]
    assert any("decimal point, unlike" in note for note in scored.notes)


def test_a_loaded_model_counts_durations_in_the_unit_that_it_was_fitted_in():
    spans = pd.to_timedelta(np.random.default_rng(0).integers(10, 900, N), unit="h")
    frame = pd.DataFrame({"stay_days": spans})
    analysis = fitted(frame)
    model = load_model(io.BytesIO(save_model(analysis)))
    np.testing.assert_allclose(model.predict_proba(frame), analysis.findings.probabilities)


def every_type(rng):
    moments = pd.Timestamp("1955") + pd.to_timedelta(rng.integers(0, 2e9, N), unit="s")
    frame = pd.DataFrame(
        {
            "number": rng.normal(size=N),
            "whole": rng.integers(-50, 500, N),
            "words": pd.array(rng.choice(["naïve", "東京", "=1+1 x", 'say "x"'], N), "str"),
            "level": pd.Categorical(rng.choice(["low", "high"], N), ["low", "high"], ordered=True),
            "day": moments.normalize(),
            "moment": moments,
            "zoned": moments.tz_localize("UTC").tz_convert("America/St_Johns"),
            "month": moments.to_period("M"),
            "quarter": moments.to_period("Q"),
            "span": pd.to_timedelta(rng.integers(-90_000, 900_000, N), unit="s"),
        }
    )
    return frame.mask(rng.random(frame.shape) < 0.1).assign(full=rng.normal(size=N))


def written(content, ending):
    table = read_table(io.BytesIO(content))
    halves = np.full((len(table.frame), 2), 0.5)
    return ROW_WRITERS[ending](LabelledRows(table, halves, ["Cluster 1", "Cluster 2"]), None)


@pytest.mark.parametrize("endings", [[e] for e in ROW_WRITERS] + [[".sav", ".dta", ".parquet"]])
def test_every_type_of_column_comes_back(endings):
    frame = every_type(np.random.default_rng(len(endings[0])))
    content = frame.to_parquet()
    for ending in endings:
        content = written(content, ending)
    table = read_table(io.BytesIO(content))
    back = table.frame
    for name in ("number", "whole"):
        np.testing.assert_allclose(back[name], frame[name])
    np.testing.assert_allclose(back["span"], frame["span"].dt.total_seconds(), atol=1e-3)
    for name in ("words", "level"):
        assert back[name].astype("str").equals(frame[name].astype("str"))
    for name in ("day", "moment", "zoned"):
        moments = [None if pd.isna(cell) else pd.Timestamp(cell).isoformat() for cell in back[name]]
        assert moments == [None if pd.isna(cell) else cell.isoformat() for cell in frame[name]]
    for name in ("month", "quarter"):
        assert (
            table.original[name].astype("str").replace("", None).equals(frame[name].astype("str"))
        )
    assert ".dta" in endings or table.duration_units == {"span": "seconds"}


def test_a_saved_analysis_keeps_every_type():
    frame = every_type(np.random.default_rng(0))
    data = PreparedData.from_source(Source("a.parquet", frame.to_parquet()))
    table = open_analysis(save_analysis(Analysis(data, Settings(2, n_init=1)).fitted())).data.table
    assert table.original.dtypes.equals(data.table.original.dtypes)
    assert table.detected == data.table.detected
    assert "span" in data.variables


def test_pandas_reads_our_stata_files_with_their_times():
    frame = every_type(np.random.default_rng(0))
    content = written(frame.to_parquet(), ".dta")
    assert b"<release>118<" in content
    back = pd.read_stata(io.BytesIO(content))
    for name in ("month", "quarter"):
        assert back[name].dt.to_period(frame[name].array.freqstr).equals(frame[name])
    for name in ("day", "moment"):
        assert back[name].dt.as_unit("us").equals(frame[name].dt.as_unit("us"))
    assert back["level"].astype("str").equals(frame["level"].astype("str"))


def test_stata_keeps_every_name_that_it_allows():
    kept = ["strength", "BMI", "bmi", "_mine", "продолжительность_лечения_в_днях", "str"]
    changed = {"vol_cm³": "vol_cm3", "str12": "v_str12", "_n": "v_n", "2nd": "v_2nd", "a b": "a_b"}
    frame = pd.DataFrame(np.eye(11), columns=[*kept, *changed])
    back = pd.read_stata(io.BytesIO(written(frame.to_parquet(), ".dta")))
    assert list(back)[:11] == [*kept, *changed.values()]


def test_stata_keeps_each_columns_own_labels(tmp_path):
    names = ["v11", *"abcdefghi", "v1"]
    labels = {name: {1: f"{name} one", 2: f"{name} two"} for name in names}
    question = "Насколько вы довольны своей жизнью в целом в последние двенадцать месяцев?"
    pyreadstat.write_sav(
        pd.DataFrame(dict.fromkeys(names, (1.0, 2.0))),
        tmp_path / "a.sav",
        column_labels={"v1": question},
        variable_value_labels=labels,
    )
    content = written(written((tmp_path / "a.sav").read_bytes(), ".dta"), ".dta")
    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        back = reader.read()
        assert reader.variable_labels()["v1"] == question
    assert all(back[name].tolist() == list(labels[name].values()) for name in labels)


@pytest.mark.parametrize("endings", [[".sav", ".dta"], [".dta", ".sav"]])
def test_kinds_of_gap_come_back(endings):
    cells = [*map(str, range(-150, 150, 7)), "Refused", "Don't know", "", "Refused"]
    content = "\n".join(["debt,x", *(f"{cell},1.5" for cell in cells)]).encode()
    first = read_table(io.BytesIO(content))
    for ending in endings:
        table = read_table(io.BytesIO(content := written(content, ending)))
        assert table.frame["debt"].equals(first.frame["debt"])
        kinds = table.gap_kinds["debt"].astype(object).fillna("")
        assert kinds.tolist()[-5:] == ["", "Refused", "Don't know", "", "Refused"]


def test_a_model_of_a_frames_durations_reads_new_ones_in_its_own_unit(tmp_path):
    frame = pd.DataFrame({"wait": pd.to_timedelta([1, 2, 3, 4, 20, 21, 22, 23] * 3, unit="D")})
    model = MNARMixture(2, random_state=0).fit(frame)
    Clusters(model, frame).save(tmp_path / "a.mnarmodel")
    scored = open_model((tmp_path / "a.mnarmodel").read_bytes()).score(
        Source("b", frame.to_parquet())
    )
    np.testing.assert_allclose(scored.probabilities, model.predict_proba(frame))
    clusters = analyse(frame.assign(x=np.arange(24.0) % 5))
    np.testing.assert_allclose(
        clusters.model.predict_proba(frame.assign(x=np.arange(24.0) % 5))[:, 0],
        clusters.rows["probability_1"],
        atol=1e-7,
    )
