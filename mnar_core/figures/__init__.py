"""Findings in, a Plotly or Altair figure out."""
