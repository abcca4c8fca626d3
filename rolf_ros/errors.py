"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Something that the user must correct. The text names the file, key or topic, and the cause."""


class Unusable(Exception):
    """Raised by a plug-in for a reading that is not to be fused. Its text says why, and is shown to the user."""
