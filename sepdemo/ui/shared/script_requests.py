"""Lets a panel's JavaScript call named actions on the visitor's library of stored work."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gradio as gr
import soundfile

from ...annotation.library import Library
from ...core.errors import SepdemoError
from .views import panel

Actions = Mapping[str, Callable[..., Any]]  # each takes the visitor's library, and then a request's details by name


def request_panel(name: str, html: str, scripts: Sequence[str], actions: Actions, **options: Any) -> gr.HTML:
    def answer(request: Any) -> dict[str, Any]:
        try:
            return {"ok": True, **(_dispatch_despite_deletion(actions, request) or {})}
        except SepdemoError as error:
            return {"error": str(error)}

    return panel(name, html, ["shared/visitor.js", *scripts], server_functions=[answer], **options)


def dispatch(actions: Actions, request: Any, **context: Any) -> Any:
    """Calls the action that a request names, with the library of the request's `token`.

    The action's other parameters are filled by name from the request and from `context`.
    """
    try:
        action = actions[request["action"]]
        given = request | context
        details = {name: given[name] for name in list(inspect.signature(action).parameters)[1:]}
        library = Library.of(request["token"])
    except (LookupError, TypeError) as error:
        raise SepdemoError("The server cannot read that request. Reload the page, and try again.") from error
    return action(library, **details)


def _dispatch_despite_deletion(actions: Actions, request: Any) -> Any:
    """Another request, or the cache's sweep, may delete the files that an action is using.

    Records go before their files, so a second try either says what has been deleted, or makes the files again.
    """
    try:
        return dispatch(actions, request)
    except (FileNotFoundError, soundfile.LibsndfileError):
        return dispatch(actions, request)
