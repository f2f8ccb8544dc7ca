"""The one error that stands for a mistake in what a user gave us."""


class InputError(ValueError):
    """Bad input. The message is for the user: it names the file or key, the cause and the fix."""
