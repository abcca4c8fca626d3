"""The seeds of the property tests. `ROLF_SEEDS=100` runs each of them on that many."""

import os


def seeds(usual):
    return range(max(usual, int(os.environ.get('ROLF_SEEDS', '0'))))
