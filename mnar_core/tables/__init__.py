"""Read files as typed tables, recognise rating scales, and load the bundled data sets."""
