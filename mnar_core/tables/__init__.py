"""Reading files, column roles and the bundled data sets."""
