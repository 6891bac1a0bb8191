"""The errors that a user can cause."""


class SepdemoError(Exception):
    """Bad input or set-up. The message is one line that names the cause and the remedy."""


class Cancelled(Exception):
    """Raised by a progress callback, to stop the work that calls it."""
