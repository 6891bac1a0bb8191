"""The errors that a user can cause."""

import sys


class SepdemoError(Exception):
    """Bad input or set-up. The message is one line that names the cause and the remedy."""


class Cancelled(Exception):
    """Stops work that nobody waits for any more."""


def print_error(error: SepdemoError) -> None:
    """As one line on the command line."""
    print("sepdemo:", *str(error).splitlines(), file=sys.stderr)
