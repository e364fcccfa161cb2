"""Where the gaps are, and gaps added on purpose."""

import streamlit as st

from mnar_app.charts import chart
from mnar_app.guards import need_data
from mnar_app.layout import link, start_page
from mnar_app.sections.injection import add_gaps
from mnar_app.text import answer
from mnar_core.figures.gaps import gap_matrix, gap_patterns, gap_rates, shown_columns
from mnar_core.wording import counted

session = start_page("Missingness", "data")
data = need_data(session)
gaps = data.gaps
answer(f"{gaps.sentence} {data.little.sentence}" if data.little else gaps.sentence)

# A container, so that the controls below keep their place when the first gaps appear.
with st.container():
    if gaps.n_complete_rows < gaps.n_rows:
        reading = "Colour marks a gap. Upright stripes are rows that lack several values at once."
        if len(shown := shown_columns(gaps)) < len(gaps.rates):
            reading += f" The {len(shown)} variables with the most gaps are drawn."
        chart(gap_matrix(gaps), "gap-matrix", reading)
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
            chart(gap_patterns(gaps), "gap-patterns", reading)

st.header("Add gaps on purpose", anchor=False)
st.markdown("Hide some values to see how the clusters hold up. You can undo it at any time.")
add_gaps(session, data)
link("Fit", "Find clusters")
