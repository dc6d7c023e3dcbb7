"""How a worker in another process learns that its caller has given up."""

import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

import attrs

from .driver import Flag


@attrs.frozen
class Notice:
    """A folder that lasts as long as a run's chunks do. A file in it calls them off.

    It reaches the workers that share the caller's folder of temporary files.
    """

    folder: Path | None
    run: bytes = attrs.Factory(lambda: os.urandom(16))  # tells runs apart, also without a folder

    @classmethod
    def open(cls) -> "Notice":
        try:
            return cls(Path(tempfile.mkdtemp(prefix="circuitlab-")))
        except OSError:  # the work can be done without
            return cls(None)

    def is_set(self) -> bool:
        with suppress(OSError):
            return self.folder is not None and (self.folder / "stop").exists()
        return False

    def close(self, futures: Iterable[Future[Any]]) -> None:
        """Call off these chunks, and clear up once the last has ended."""
        if (folder := self.folder) is None:
            return
        with suppress(OSError):
            (folder / "stop").touch()
        left: set[Future[Any] | None] = {None, *futures}

        def ended(future: Future[Any] | None) -> None:
            left.discard(future)
            if not left:
                shutil.rmtree(folder, ignore_errors=True)

        for future in filter(None, list(left)):
            future.add_done_callback(ended)
        ended(None)


@attrs.frozen
class _DaskTask:
    """dask tells a worker of a cancelled task, but cannot stop the thread that runs it."""

    state: Any

    def is_set(self) -> bool:
        return bool(self.state.state == "cancelled")


def _interrupt_unless_idle(number: int, frame: FrameType | None) -> None:
    """Ctrl-C at a terminal reaches a pool's workers too. One that waits for work would die of
    it, and break the pool."""
    module = frame.f_globals.get("__name__", "") if frame else ""
    if not module.startswith(("multiprocessing.", "concurrent.futures.process")):
        signal.default_int_handler(number, frame)


def listen(notice: Notice) -> Flag:
    """In a worker: the flag that calls off the chunk that it is starting."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError, KeyError, AttributeError):  # not inside a task of dask's
            worker = distributed.get_worker()
            return _DaskTask(worker.state.tasks[worker.get_current_task()])
    if (
        multiprocessing.parent_process()
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ):
        signal.signal(signal.SIGINT, _interrupt_unless_idle)
    return notice
