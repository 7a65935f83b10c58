"""The one exception that means "the user's input is at fault"."""


class InputError(Exception):
    """Bad input. The message is one line that names the file, the key or row, and the cure."""
