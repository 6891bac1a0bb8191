"""Checks for the optional packages that only some recipes need."""

import importlib.util

from ..core.errors import SepdemoError


def require_extra(package: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise SepdemoError(f"This recipe needs {package}. Install it with `pip install {package}`.")
