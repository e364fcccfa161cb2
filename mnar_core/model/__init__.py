"""The estimator. docs/architecture.md follows a fit through these files."""
