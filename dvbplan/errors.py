"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message names the file, row and value, and says what to do."""
