"""The models of gaps. `gap_model.py` is their contract, and `options.GAP_MODELS` lists them."""
