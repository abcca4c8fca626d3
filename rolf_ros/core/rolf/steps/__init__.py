"""What each kind of reading does to the belief. `rates.py` and `corrections.py` are the two ways in."""
