"""A progress bar for terminals and notebooks, which appears once there is a wait."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from threading import Event, Thread

from .driver import current_scope

_DELAY_SECONDS = 0.3


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _notebook_bar(label: str, total: int, stack: ExitStack) -> Callable[[int], None]:
    display = import_module("IPython.display")
    handle = display.display(display.HTML(""), display_id=True)
    stack.callback(handle.update, display.HTML(""))
    bar = f'{html.escape(label)} <progress max="{total}" value="%d"></progress>'
    return lambda done: handle.update(display.HTML(f"{bar % done} {done:,} of {total:,}"))


def _terminal_bar(label: str, total: int, stack: ExitStack) -> Callable[[int], None]:
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    console = Console(stderr=True)
    bar = progress.Progress(
        label, *columns, console=console, transient=console.is_terminal, redirect_stdout=False
    )
    task = stack.enter_context(bar).add_task(label, total=total)
    return lambda done: bar.update(task, completed=done)


def _is_watched() -> bool:
    person = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    return person and current_scope.get() is None


@contextmanager
def progress_bar(label: str, total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount done. Unasked, it shows only to a person."""
    started, done = time.monotonic(), 0
    delay = 0 if wanted else _DELAY_SECONDS
    if wanted is None:
        wanted = _is_watched()
    show: Callable[[int], None] | None = None

    def advance(amount: int) -> None:
        nonlocal done, show
        done += amount
        if wanted and not show and time.monotonic() - started >= delay:
            show = (_notebook_bar if _in_notebook() else _terminal_bar)(label, total, stack)
        if show:
            show(done)

    with ExitStack() as stack:
        yield advance


@contextmanager
def polled_progress(label: str, total: int, done: Callable[[], int]) -> Iterator[None]:
    """For work that does not report: a thread asks it how much is `done`."""
    if not _is_watched():
        yield
        return
    finished = Event()

    def poll() -> None:
        with progress_bar(label, total, True) as advance:
            shown = 0
            while not finished.wait(_DELAY_SECONDS):
                advance((now := done()) - shown)
                shown = now

    thread = Thread(target=poll, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
