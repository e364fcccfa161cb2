import numpy as np
import pandas as pd
import pytest

from mnar_core import MNARMixture, load_dataset
from mnar_core.findings.column_views import bin_edges
from mnar_core.findings.comparison import agreement, carried_over
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.missingness import summarise_gaps
from mnar_core.sections.cards import descriptions
from mnar_core.sections.gaps import share_sentence
from tests.support.sample_tables import mixed_table


def test_agreement_by_hand_leaves_out_unlabelled_rows():
    labels = pd.Series(["x", "x", "x", "y", "y", "y", None])
    result = agreement(np.array([1, 1, 0, 0, 0, 0, 1]), labels, ["one", "two"])
    assert result.confusion.to_numpy().tolist() == [[1, 2], [3, 0]]
    assert result.accuracy == pytest.approx(5 / 6)
    # Pairs together in both: 4; in classes: 6; in clusters: 7; of 15.
    assert result.ari == pytest.approx((4 - 42 / 15) / (6.5 - 42 / 15))
    assert result.n_unlabelled == 1


def test_gap_summary_by_hand():
    gaps = summarise_gaps(pd.DataFrame({"a": [1, None, None, 4, None], "b": [1, 2, 3, 4, None]}))
    assert (gaps.n_complete_rows, gaps.n_patterns) == (2, 3)
    assert gaps.pattern_counts == [2, 2, 1]
    assert share_sentence(gaps).startswith("40% of the values are missing, most often in “a” (60%)")


def test_descriptions_say_what_the_paper_says():
    data = load_dataset("echocardiogram")
    model = MNARMixture(3, preset="paper", random_state=0).fit(data.features)
    findings = Findings(model, data.features)
    assert (
        "is lower: mean 4.43, against 5.67 in Cluster 2. A similar pattern shows in “epss”"
        in descriptions(findings)[0]
    )
    assert "“epss” is highest" in descriptions(findings)[1]
    assert "“lvdd” is missing in 91% of rows" in descriptions(findings)[2]
    expected = 1 - model.predict_proba(data.features).max(axis=1)
    np.testing.assert_allclose(findings.uncertainty, expected)


@pytest.mark.parametrize(("step", "count"), [(0.1, 30), (0.1, 7), (1, 60), (0.25, 11)])
def test_evenly_spread_rounded_values_give_a_level_histogram(step, count):
    values = np.tile(214 + step * np.arange(25), 4)
    counts = np.histogram(values, bin_edges(values, count, values.min(), values.max()))[0]
    assert counts.sum() == 100
    assert len(set(counts[1:-1])) == 1


def test_names_follow_their_rows_into_a_refit():
    frame = mixed_table(0, n=150, apart=6)[0]

    def findings_of(k, **options):
        return Findings(MNARMixture(k, random_state=0).fit(frame, **options), frame)

    first = findings_of(3).renamed(["big", "", "small"])
    reordered = findings_of(3, sample_weight=1 + 3 * (first.clusters == 2))
    assert carried_over(reordered, first, [4, 5, 6]) == (["small", "big", ""], [6, 4, 5])
    # Two of the three merge, so only the other keeps its name. The merger takes a part's colour.
    fewer = findings_of(2)
    whole = np.flatnonzero(first.sizes == fewer.sizes.min())[0]
    names, palette = carried_over(fewer, first.renamed(list("abc")), [4, 5, 6])
    assert names == ["", "abc"[whole]]
    assert palette[1] == 4 + whole
    assert palette[0] in {4, 5, 6} - {palette[1]}
