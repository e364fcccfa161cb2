"""Turn the bytes of a file into a draft: one reader for each format, and the steps they share."""
