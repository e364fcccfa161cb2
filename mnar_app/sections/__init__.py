"""The larger parts of pages, a file each."""
