"""The small, lasting face that Python users get of findings, figures and saved files."""
