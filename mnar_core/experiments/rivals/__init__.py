"""The methods that ours is compared with. Each takes a table, K and a random generator."""
