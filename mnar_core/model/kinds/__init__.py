"""The kinds of variable. `variable.py` is their contract, and `options.KINDS` lists them."""
