"""Missingness mechanisms, simulation, rival methods, studies and lessons."""
