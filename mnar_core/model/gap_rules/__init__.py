"""Gaps by design: blocks of columns that go missing together, and gates that decide who is asked.

`rules.py` defines the rules, `rule_discovery.py` finds them, and `gap_events.py` turns them into
what the model counts.
"""
