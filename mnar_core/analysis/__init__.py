"""One analysis from end to end: the data as prepared, the settings and the fit."""
