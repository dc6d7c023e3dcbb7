"""Lets many searches share the kernel's lanes, though each calls for one trial at a time.

A library's solver cannot be paused, so each search has a thread to wait on. Only one thread runs
at any moment, and always in the same order.
"""

from collections.abc import Callable, Sequence
from threading import Lock, Thread
from typing import Generic, TypeVar

import numpy as np

from ...base.arrays import Floats
from .likelihood import Point

T = TypeVar("T")
Ask = Callable[[Floats], Point]


class _Abandoned(BaseException):
    """Unwinds a search whose caller has given up."""


class _Search(Generic[T]):
    result: T

    def __init__(self, work: Callable[[Ask], T]) -> None:
        self.question: Floats | None = None
        self._answer: Point | None = None
        self._error: BaseException | None = None
        self._abandoned = False
        self._may_go, self._has_stopped = Lock(), Lock()
        self._may_go.acquire()
        self._has_stopped.acquire()
        Thread(target=self._run, args=[work], daemon=True).start()

    def _run(self, work: Callable[[Ask], T]) -> None:
        try:
            self._wait()
            with np.errstate(all="ignore"):
                self.result = work(self._ask)
        except BaseException as error:
            self._error = error
        self.question = None
        self._has_stopped.release()

    def _wait(self) -> None:
        self._may_go.acquire()
        if self._abandoned:
            raise _Abandoned

    def _ask(self, coordinates: Floats) -> Point:
        self.question = coordinates
        self._has_stopped.release()
        self._wait()
        assert self._answer is not None
        return self._answer

    def resume(self, answer: Point | None) -> None:
        """Returns at its next question, or at its end."""
        self._answer = answer
        self._may_go.release()
        self._has_stopped.acquire()
        if self._error:
            raise self._error

    def abandon(self) -> None:
        self._abandoned = True
        self._may_go.release()


def in_lanes(
    works: Sequence[Callable[[Ask], T]],
    evaluate: Callable[[Floats], Sequence[Point]],
    width: int,
    finished: Callable[[int], None] | None = None,
) -> list[T]:
    """The result of each work. Up to `width` of them have their trials evaluated together."""
    searches: list[_Search[T]] = []
    asking: list[_Search[T]] = []

    def resume(search: _Search[T], answer: Point | None) -> None:
        search.resume(answer)
        if search.question is not None:
            asking.append(search)
        elif finished:
            finished(1)

    try:
        while True:
            while len(asking) < width and len(searches) < len(works):
                searches.append(_Search(works[len(searches)]))
                resume(searches[-1], None)
            if not asking:
                return [search.result for search in searches]
            batch, asking = asking, []
            answers = evaluate(np.array([search.question for search in batch]))
            for search, answer in zip(batch, answers, strict=True):
                resume(search, answer)
    finally:
        for search in searches:
            search.abandon()
