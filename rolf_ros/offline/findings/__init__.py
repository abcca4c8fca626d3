"""What a replay showed, as findings: one list for the page, the JSON and `--strict`. Start at `analysis.py`."""
