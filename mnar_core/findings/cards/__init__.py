"""What sets each cluster apart: its card, a name for it, and the profile plot's points."""
