"""Members run on this machine's cores."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any

import loky

from gistools.run.job import Detail
from gistools.studies.members import Member, MemberRunner
from gistools.studies.run_result import PackedResult, RunResult

AHEAD = 4  # members in the queue for each worker
WORTH_STARTING = 3.0  # s of work; a worker takes about that long to load
_THREADS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_DIED = "Its process died, perhaps for lack of memory."

_member_runner: MemberRunner  # of a worker process


class LocalPool:
    """Runs members in this process, and starts workers once there is enough to do for them to pay.

    `seconds` is about how long one member takes.
    """

    def __init__(self, member_runner: MemberRunner, workers: int | None, seconds: float) -> None:
        self._member_runner, self._each, self._spent = member_runner, seconds, 0.0
        self._workers = workers or loky.cpu_count()
        self._executor: Any = None

    def run(self, members: Sequence[Member], detail: Detail) -> Iterator[tuple[int, PackedResult]]:
        """Yield each member's index and result. If a worker dies, its members are run again."""
        waiting = deque(enumerate(members))
        while waiting and not self._executor:
            ahead = self._each * len(waiting) + self._spent
            if self._workers > 1 and len(waiting) > 1 and ahead > WORTH_STARTING:
                break
            (index, member), began = waiting.popleft(), time.perf_counter()
            result = self._member_runner.run(member, detail).pack()
            self._each = time.perf_counter() - began
            self._spent += self._each
            yield index, result
        while waiting:
            suspects = yield from self._drain(waiting, detail, AHEAD * self._workers)
            while suspects:  # one at a time, to find the one that kills its process
                for index, _ in (yield from self._drain(suspects, detail, 1)):
                    yield index, RunResult(_DIED).pack()

    def _drain(self, waiting: deque[tuple[int, Member]], detail: Detail, most: int) -> Any:
        """Yield results. If a process dies, return the members that were under way."""
        executor, running = self._start(), dict[Future[PackedResult], tuple[int, Member]]()
        try:
            while waiting or running:
                while waiting and len(running) < most:
                    future = executor.submit(_run, waiting[0][1], detail)
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future)[0], result
        except loky.BrokenProcessPool:
            self.close()
        return deque(running.values())

    def _start(self) -> Any:
        if self._executor is None:
            threads = dict.fromkeys(_THREADS, str(max(loky.cpu_count() // self._workers, 1)))
            model = self._member_runner.document, self._member_runner.folder
            self._executor = loky.ProcessPoolExecutor(
                self._workers, initializer=_begin, initargs=model, env=threads
            )
        return self._executor

    def close(self) -> None:
        """Stop the workers at once."""
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None


def _begin(document: Mapping[str, Any], folder: Path) -> None:
    def follow_parent() -> None:
        while os.getppid() == first:
            time.sleep(1)
        os._exit(1)

    global _member_runner
    _member_runner, first = MemberRunner(document, folder), os.getppid()
    threading.Thread(target=follow_parent, daemon=True).start()


def _run(member: Member, detail: Detail) -> PackedResult:
    return _member_runner.run(member, detail).pack()
