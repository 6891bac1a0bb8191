"""Progress callbacks for slow work, and the check that lets a cancel stop it."""

from collections.abc import Callable

Progress = Callable[[float], object]  # is called with the fraction done
Report = Callable[[float, str], object]  # is called with the fraction done, and a label for the work

_cancel_checks: set[Callable[[], None]] = set()


def no_progress(done: float, label: str = "") -> None:
    pass


def stage(progress: Progress, start: float, end: float) -> Progress:
    """A callback for one part of the work, which maps that part's 0 to 1 onto `start` to `end` of the whole."""
    return lambda done: progress(start + done * (end - start))


def labelled_progress(report: Report, label: str) -> Progress:
    """A callback that passes each fraction on to `report`, with the same label."""
    return lambda done: report(done, label)


def add_cancel_check(check: Callable[[], None]) -> None:
    """Registers a function that raises `Cancelled` if the calling thread's work is no longer wanted."""
    _cancel_checks.add(check)


def stop_if_cancelled() -> None:
    """Raises `Cancelled` if this thread's work has been cancelled. Every slow loop calls it."""
    for check in _cancel_checks:
        check()
