"""Why a table's gaps are there: its rules held against its rows, in sentences and a picture."""
