"""How slow work says how far it is, and how it is stopped."""

from collections.abc import Callable

Progress = Callable[[float], object]  # is told the fraction done
Report = Callable[[float, str], object]  # is told the fraction done, and of what

_watchers: set[Callable[[], None]] = set()


def no_progress(done: float, doing: str = "") -> None:
    pass


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a part of the work."""
    return lambda done: progress(start + done * (end - start))


def labelled_progress(report: Report, doing: str) -> Progress:
    return lambda done: report(done, doing)


def add_cancel_check(watcher: Callable[[], None]) -> None:
    """The watcher raises `Cancelled` if nobody wants the calling thread's work any more."""
    _watchers.add(watcher)


def stop_if_cancelled() -> None:
    """Every slow loop calls this."""
    for watcher in _watchers:
        watcher()
