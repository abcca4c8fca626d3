"""Where the checkout is, and the environment of someone who has not entered it."""

import os
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


def outside_environment(**variables):
    """This process's variables, with the checkout off Python's path."""
    path = [entry for entry in os.environ.get('PYTHONPATH', '').split(os.pathsep) if entry not in ('', str(CHECKOUT))]
    return {**os.environ, 'PYTHONPATH': os.pathsep.join(path), **variables}
