"""Text for the terminal."""


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name from a bag cannot steer the terminal."""
    return ''.join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
