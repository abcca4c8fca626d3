"""Which robot has a bad sensor, and since when. `fleet.py` holds the result, and `cli/fleet.py` the steps."""
