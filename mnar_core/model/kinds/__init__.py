"""The kinds of variable. `variable.py` is their contract, and `KINDS` lists them."""
