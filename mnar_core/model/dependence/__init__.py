"""How values relate within a cluster. `value_model.py` is the contract, and
`VALUE_MODELS` lists the models."""
