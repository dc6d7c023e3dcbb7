"""Runs one task over many chunks: here, on threads, or on an executor or a dask cluster."""

import os
import pickle
from collections.abc import Callable, Generator, Hashable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, nullcontext, suppress
from itertools import islice
from threading import Event
from typing import Any, TypeVar

from ..base.errors import CircuitLabError, quoted, require_count
from .cancelling import Notice, listen
from .driver import CancelledError, Scope, current_scope, scope

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")
_TASKS_KEPT = 8
Told = dict[Hashable, object]
_received: dict[Notice, tuple[Callable[[Any], Any], Told]] = {}  # in a worker process


def worker_count(workers: int | None, executor: object = None) -> int:
    """All there are, unless told. Work inside a worker stays on its thread."""
    if workers is not None:
        require_count("workers", workers, most=100_000)
    if executor is None and current_scope.get() is not None:
        return 1
    if workers is not None:
        return int(workers)
    if hasattr(executor, "nthreads"):
        return max(1, sum(executor.nthreads().values()))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return getattr(executor, "_max_workers", None) or cores or 1


def _run_on_thread(
    task: Callable[[Chunk], Result], chunk: Chunk, cancelled: Event, told: Told
) -> Result:
    with scope(cancelled=cancelled, told=told):
        return task(chunk)


def _run_remotely(notice: Notice, shipment: bytes | None, chunk: object) -> object:
    """None asks for the task, which a worker keeps once it has had it."""
    cancelled, kept = listen(notice), _received.get(notice)
    if kept is None:
        if shipment is None:
            return None
        for stale in list(_received)[: -_TASKS_KEPT + 1]:
            _received.pop(stale, None)
        kept = _received[notice] = pickle.loads(shipment), {}
    task, told = kept
    with suppress(CancelledError), scope(cancelled=cancelled, told=told) as limits:
        limits.check()
        return task(chunk)
    return None


def _pack(task: object) -> bytes:
    try:
        import cloudpickle as packer  # comes with dask, and copes with classes from notebooks
    except ImportError:
        packer = pickle
    try:
        return bytes(packer.dumps(task))
    except Exception as error:
        raise CircuitLabError(
            f"The work cannot be sent to other processes: {error}. "
            "Define the analyzer in a module that the workers can import."
        ) from error


def _as_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise CircuitLabError(
            "executor must be a dask Client or a concurrent.futures Executor, "
            f"not {quoted(executor)}."
        )
    return executor  # type: ignore[no-any-return]


def map_chunks(
    task: Callable[[Chunk], Result], chunks: Iterable[Chunk], workers: int, executor: Any = None
) -> Generator[tuple[Chunk, Result], None, None]:
    """Yields results as they come, with few chunks in flight. Closing it stops the work."""
    told = (current_scope.get() or Scope()).told
    if executor is None and workers == 1:
        for chunk in chunks:
            with nullcontext() if current_scope.get() else scope(told=told):
                result = task(chunk)
            yield chunk, result
        return
    with ExitStack() as stack:
        pool = (
            stack.enter_context(ThreadPoolExecutor(workers))
            if executor is None
            else _as_executor(executor)
        )
        cancelled = Event()
        shipment = None if isinstance(pool, ThreadPoolExecutor) else _pack(task)
        flying: dict[Future[Any], Chunk] = {}
        notice = Notice(None) if shipment is None else Notice.open()
        stack.callback(notice.close, flying)
        stack.callback(lambda: [future.cancel() for future in flying])
        stack.callback(cancelled.set)

        def submit(chunk: Chunk, *, with_task: bool) -> None:
            if shipment is None:
                flying[pool.submit(_run_on_thread, task, chunk, cancelled, told)] = chunk
            else:
                flying[
                    pool.submit(_run_remotely, notice, shipment if with_task else None, chunk)
                ] = chunk

        waiting = iter(chunks)
        for number, chunk in enumerate(islice(waiting, 2 * workers + 1)):
            submit(chunk, with_task=number < workers)
        while flying:
            for future in wait(flying, timeout=0.5, return_when=FIRST_COMPLETED).done:
                chunk, result = flying.pop(future), _result(future, remote=shipment is not None)
                if result is None:
                    submit(chunk, with_task=True)
                    continue
                for following in islice(waiting, 1):
                    submit(following, with_task=False)
                yield chunk, result


def _result(future: Future[Any], *, remote: bool) -> Any:
    try:
        return future.result()
    except Exception as error:
        if isinstance(error, CircuitLabError) or not remote:
            raise
        raise CircuitLabError(f"A worker failed: {type(error).__name__}: {error}") from error
