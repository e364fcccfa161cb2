"""Why the gaps are there, and where."""

import streamlit as st

from mnar_app.charts import chart, once
from mnar_app.safe_markdown import answer, bullets
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.figures import captions
from mnar_core.figures.gaps import gap_matrix, gap_patterns, gap_rates, rule_picture, shown_columns
from mnar_core.findings.gap_picture import gap_picture
from mnar_core.findings.gap_story import GapStory
from mnar_core.sections.gaps import (
    little_sentence,
    main_rules,
    share_sentence,
    story_headline,
    story_remarks,
)
from mnar_core.wording import counted


def tell_story(data: PreparedData) -> None:
    story = data.gap_setup.story
    with st.container():
        answer(
            story_headline(story)
            if story.groups
            else f"{share_sentence(data.gaps)} {story_headline(story)}"
        )
        if main_rules(story):
            bullets(main_rules(story))
        if story_remarks(story):
            answer(story_remarks(story))


def _picture(story: GapStory) -> None:
    picture, reading = gap_picture(story), captions.RULES
    if picture.n_left_out:
        reading += f" Not drawn: {counted(picture.n_left_out, 'more column')} with gaps."
    chart(rule_picture(picture), "gap-rules", reading)


def show_gaps(data: PreparedData) -> None:
    gaps = data.gaps
    if gaps.n_complete_rows == gaps.n_rows:
        answer("There is nothing to draw. The last tab hides some values on purpose.")
        return
    if (story := data.gap_setup.story).borne_out:
        _picture(story)
        st.header("Row by row", anchor=False)
        answer(share_sentence(gaps))
    reading = "Violet marks a gap. Upright stripes are rows that lack several values at once."
    if len(shown := shown_columns(gaps)) < len(gaps.rates):
        reading += f" The {len(shown)} variables with the most gaps are drawn."
    chart(once(gap_matrix, gaps), "gap-matrix", reading)
    if data.little:
        answer(little_sentence(data.little))
    by_column, by_pattern = st.columns(2, gap="large")
    with by_column:
        st.header("By column", anchor=False)
        figure = gap_rates(gaps, data.rates_in_file)
        chart(figure, "gap-rates", "The longer the bar, the more of the variable is missing.")
    with by_pattern:
        st.header("Common patterns", anchor=False)
        reading = (
            "Each column is a set of variables that go missing together. "
            f"The table has {counted(gaps.n_patterns, 'pattern')} in all."
        )
        chart(once(gap_patterns, gaps), "gap-patterns", reading)
