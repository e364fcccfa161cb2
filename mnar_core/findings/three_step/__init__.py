"""Outcomes and predictors of clusters, corrected for the rows that are in the wrong one."""
