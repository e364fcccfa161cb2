"""What is said of an analysis: a file for each topic, with its words and its blocks."""
