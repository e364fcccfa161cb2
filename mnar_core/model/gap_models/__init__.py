"""The models of gaps. `gap_model.py` is their contract, and `GAP_MODELS` lists them."""
