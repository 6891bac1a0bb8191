"""The errors that a user can cause."""

import sys


class SepdemoError(Exception):
    """Bad input or set-up. The message is one line that names the cause and the remedy."""


class Cancelled(Exception):
    """Raised by a progress callback, to stop the work that calls it."""


def complain(error: SepdemoError) -> None:
    """As one line on the command line."""
    print("sepdemo:", *str(error).splitlines(), file=sys.stderr)
