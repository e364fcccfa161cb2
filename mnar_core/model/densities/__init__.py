"""The ways of estimating a continuous variable's density, and the grids that they use."""
