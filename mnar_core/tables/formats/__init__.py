"""From the bytes of a file to its cells, one module a kind of file."""
