"""What the searches for blocks and for gates both take as much, little and enough."""

#: A gate that explains this share of the gaps is complete.
NEARLY_ALL = 0.85
#: A share that is worth a condition of its own, and too large to be an exception.
SIZEABLE = 0.2
#: A smaller share than this is no pattern of its own.
SLIGHT = 0.1
#: Up to this many rows are slips or a coincidence, whatever their share.
FEW_ROWS = 5
#: A rule must beat these odds, times the number of rules that were open to the search.
ODDS = 50
