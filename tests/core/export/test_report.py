"""A report that can be sent, and the words and figures that reach it."""

import io
import re
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest

from mnar_core import Clusters, MNARMixture, read_table
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.links import LinkReader, to_link
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Injection
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.saving import open_analysis, save_analysis
from mnar_core.findings.missingness import TauTruth
from mnar_core.sections import comparisons, methods, outlines, relations
from mnar_core.sections.blocks import Heading, Table
from mnar_core.sections.cautions import codes_sentence
from mnar_core.tables.conditions import Between, Gate
from tests.core.export.test_outputs import run_script
from tests.support.sample_tables import mixed_table
from tests.support.sessions import as_data


def test_it_opens_with_the_table_by_cluster_titles_everything_and_ends_with_the_evidence(analysis):
    document = docx.Document(io.BytesIO(OUTPUTS[".docx"].build(analysis, None)))
    texts = [line.text for line in document.paragraphs]
    titles = [line.text for line in document.paragraphs if line.style.name == "Exhibit"]
    assert titles[0] == "Table 1. Each variable by cluster"
    assert sum(title.startswith("Table") for title in titles) == len(document.tables)
    assert all(re.fullmatch(r"(Table|Figure) \d+\. \S+( \S+){2,}", title) for title in titles)
    assert len({title.split(". ", 1)[1] for title in titles}) == len(titles)
    order = [texts.index(text) for text in ("Methods", "Appendix: the evidence", "Settings")]
    assert order == sorted(order)


def test_the_methods_of_yes_or_no_answers_speak_of_no_kernel_and_no_gap():
    rng = np.random.default_rng(0)
    answers = rng.random((200, 6)) < np.where(np.arange(200) % 2, 0.85, 0.15)[:, None]
    analysis = Analysis(as_data(pd.DataFrame(answers).add_prefix("q")), Settings(2)).fitted()
    text = methods.methods(analysis)[1].text
    assert "latent class model" in text
    assert not re.search("kernel|densit(y|ies) were|bandwidth|smoothed|As for the gaps", text)


def test_a_refused_predictor_leaves_no_section_and_overconfidence_has_one_figure():
    rng = np.random.default_rng(0)
    answers = np.repeat(
        rng.random((600, 8)) < 0.2 + 0.6 * rng.integers(2, size=(600, 1)), 3, axis=1
    )
    frame = (
        pd.DataFrame(answers ^ (rng.random(answers.shape) < 0.05)).add_prefix("q").assign(same=1)
    )
    analysis = Analysis(as_data(frame), Settings(2, n_init=2)).fitted()
    asked = replace(analysis, relations=Relations(predictors=("same",)))
    assert Heading("Predictors") in relations.predictors(asked)
    assert Heading("Predictors") not in outlines.blocks_of(asked, outlines.report())
    text = " ".join([*analysis.model.notes_, methods.methods(analysis)[1].text])
    factors = re.findall(r"(?:factor of about|divided by) (\d\.\d+)", text)
    assert len(factors) == 2
    assert factors[0] == factors[1]


def test_two_fits_show_the_one_bandwidth_of_many_in_which_they_differ():
    data = PreparedData.from_bundled("wine")
    usual = replace(Settings.default_for(data), n_init=2)
    first, second = (
        Analysis(data, replace(usual, bandwidths=widths)).fitted()
        for widths in ({}, {"proline": 150})
    )
    table = next(b for b in comparisons.other_fit(second, other=first) if isinstance(b, Table))
    assert table.values.to_dict("index") == {
        "Bandwidth of “proline”": {"This fit": "150, by hand", "Earlier fit": "none"}
    }


def test_gaps_are_added_among_the_filtered_rows_and_every_record_repeats_that(
    tmp_path, monkeypatch
):
    whole = PreparedData.from_bundled("banknote")
    gate = Gate((Between("length", 214.9),))
    data = whole.with_gap_choices(GapChoices(filters=(gate,)))
    step = Injection("censoring", 0.25, ("diagonal",), among=(gate,))
    data = data.with_injection(step)
    assert data.frame["diagonal"].isna().sum() == pytest.approx(len(data.kept) / 4, abs=1)
    assert data.all_rows["diagonal"].isna().sum() == data.frame["diagonal"].isna().sum()
    analysis = Analysis(data, Settings(2, n_init=2)).fitted()
    assert open_analysis(save_analysis(analysis)).data.injections == (step,)
    linked, _ = LinkReader(to_link(data, analysis.settings), []).read()
    pd.testing.assert_frame_equal(linked.all_rows, data.all_rows)
    run_script(analysis, tmp_path, monkeypatch)


def test_the_true_tau_is_each_classs_share_recorded():
    data = PreparedData.from_bundled("banknote")
    rates = dict(zip(sorted(data.labels.unique()), (0.1, 0.5), strict=True))
    data = data.with_injection(Injection("by_class", rates, ("length",), label=data.label))
    truth = TauTruth.of(Analysis(data, Settings(2, n_init=2)).fitted().findings, ["length"])
    np.testing.assert_allclose(truth.true.loc["length"], [0.9, 0.5], atol=0.011)
    assert truth.mean_error < 0.02


def test_a_code_that_matches_no_cell_is_not_said_to_be_read():
    data = as_data(pd.DataFrame({"a": [1.5, -99, 3.5] * 9, "b": ["x", "y", "refused"] * 9}))
    data, codes = data.decided({Doubt.CODES}), ["-99.0", "refused", "77"]
    assert codes_sentence(data.with_codes({"a": codes, "b": codes}).table) == (
        "Read as gaps: -99.0 in “a” and refused in “b”. No cell holds “77”."
    )


def test_zero_is_suspected_in_every_reading_of_one_measure(tmp_path):
    rng = np.random.default_rng(0)
    level = rng.normal(70, 9, 500)
    frame = pd.DataFrame({f"reading{at}": level + rng.normal(0, 2, 500) for at in (1, 2)}).round()
    frame = frame.assign(children=rng.poisson(1, 500))
    frame.loc[:9, ["reading1", "reading2"]] = 0
    frame.loc[10, "reading2"] = 2
    frame.to_csv(tmp_path / "t.csv", index=False)
    assert read_table(tmp_path / "t.csv").suspected_codes == {"reading1": [0], "reading2": [0]}


def test_an_outcome_keeps_its_scales_order_and_an_impossible_mean_is_pointed_out():
    frame = mixed_table(0, 300, 2, apart=1.2)[0]
    clusters = Clusters(MNARMixture(2, n_init=2, random_state=0).fit(frame), frame)
    scale = ["never", "rarely", "sometimes", "often", "always"]
    rating = pd.Series(np.random.default_rng(0).choice(scale, 300), name="rating")
    assert list(clusters.outcome(rating).columns) == scale
    # This follows the assigned clusters, misplaced rows and all, so the correction overshoots.
    cost = pd.Series(100.0 * clusters.model.labels_ + np.arange(300) % 3, name="cost")
    with pytest.warns(UserWarning, match="gone too far"):
        result = clusters.outcome(cost)
    assert result["mean"].min() < 0
    assert "lies outside the values that occur (0 to 102)" in result.attrs["summary"]
    assert f"The plain mean is {cost[cost < 50].mean():#.3g}" in result.attrs["summary"]
