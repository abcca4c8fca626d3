"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Something that the user must correct. The text names the file, key or topic, and the cause."""
