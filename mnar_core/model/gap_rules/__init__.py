"""Gaps by design: blocks of columns that go missing together, and gates that decide who is asked.

`rule_discovery.py` finds the rules, and `gap_events.py` turns them into what the model counts.
"""
