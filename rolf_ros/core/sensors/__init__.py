"""One file for each kind of sensor: its states, start, memory, residual and faults. `kinds.py` lists them."""
