"""The parts of `select_k`: a fit for each K, their table, the choice, and a bootstrap test."""
