"""The estimator and its engine. docs/architecture.md follows a fit through these files.

"The paper" is Du Roy de Chaumaray and Marbac, "Clustering Data with Non-Ignorable Missingness using
Semi-Parametric Mixture Models".
"""
