"""The errors that reach a user as a message rather than a traceback."""


class InputError(Exception):
    """A wrong call or bad input. The message names the file, the place, the cause and the mend."""


class CheckFailedError(Exception):
    """A check ran and did not pass."""
