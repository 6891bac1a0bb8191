"""The error for anything that a user can put right, and the exception that ends cancelled work."""

import sys


class SepdemoError(Exception):
    """Bad input or set-up. The message is one line that names the cause and the remedy."""


class Cancelled(Exception):
    """Stops work that nobody waits for any more."""


def print_error(error: SepdemoError) -> None:
    """Prints the error as one line on standard error."""
    print("sepdemo:", *str(error).splitlines(), file=sys.stderr)
