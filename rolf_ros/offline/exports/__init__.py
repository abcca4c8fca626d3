"""The result of a replay for other programs: CSV, GPX and JSON."""
