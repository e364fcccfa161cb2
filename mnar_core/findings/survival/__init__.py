"""The time to an event in each cluster, corrected for misplaced rows."""
