"""The report: one content, written as a web page or as a Word document."""
