"""Text for the terminal."""

import sys
from collections.abc import Iterable


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name from a bag cannot steer the terminal."""
    return ''.join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f'warning: {printable(warning)}', file=sys.stderr)
