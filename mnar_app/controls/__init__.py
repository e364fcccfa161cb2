"""The hand-written parts of the pages: widgets, and what they change."""
