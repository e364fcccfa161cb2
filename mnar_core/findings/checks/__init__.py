"""Whether to believe a fit: each check is a verdict, its evidence and any remedy."""
