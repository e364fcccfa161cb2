"""The M-step: from counts in cells to the laws of values and of gaps.

Arrays lead with (starts, clusters). `tune` chooses what the likelihood cannot, such as
bandwidths; with that held, `fit` maximises the objective.
"""
