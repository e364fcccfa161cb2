"""Clusters against known classes."""

import pandas as pd
import plotly.graph_objects as go

from mnar_core.figures import style


def confusion_matrix(counts: pd.DataFrame, row_title: str, column_title: str) -> go.Figure:
    """Of very many classes, the largest."""
    largest = counts.sum(axis=1).rank(method="first", ascending=False) <= style.MOST_VARIABLES
    counts = counts[largest]
    values = counts.to_numpy()
    figure = style.blank().add_heatmap(
        z=values,
        zmin=0,
        xgap=3,
        ygap=3,
        colorscale=style.SHADES,
        showscale=False,
        hovertemplate="%{y}, %{x}: %{z:,} rows<extra></extra>",
    )
    style.write_cells(figure, values, "{:,}", values / max(values.max(), 1))
    figure.update_xaxes(style.side_by_side(counts.columns))
    figure.update_yaxes(style.top_down(counts.index))
    height = style.tall_enough(len(counts), 44 if len(counts) < 10 else style.ROW_HEIGHT)
    return style.finish(figure, style.literal(column_title), style.literal(row_title), height)
