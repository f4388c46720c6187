"""Members run on a Dask cluster, whose workers need Thalweg but none of the model's files."""

from __future__ import annotations

import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from gistools.problems import InputError, Problem, RunError
from gistools.run.job import Detail
from gistools.studies.members import Member, MemberRunner
from gistools.studies.model_files import ModelBundle
from gistools.studies.run_result import PackedResult, RunResult
from gistools.version import __version__

CONNECTING, WAITING = 10, 120  # s, for the scheduler and for its first worker

# Of a worker process. The solvers are not made for two runs in one process at once.
_lock = threading.Lock()
_opened: dict[str, tuple[MemberRunner, tempfile.TemporaryDirectory[str]]] = {}


class ClusterPool:
    """Runs members on the workers of a Dask scheduler, to which it sends the model's files once."""

    def __init__(self, member_runner: MemberRunner, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            cure = "Install Thalweg with its extra, as in pip install '.[cluster]'."
            raise InputError(
                [Problem("error", "A scheduler needs Dask, which is not installed.", cure)]
            ) from None
        try:
            self._client = Client(address, timeout=CONNECTING, set_as_default=False)
        except (OSError, ValueError) as error:
            cure = "Start one with: dask scheduler. Its address looks like tcp://10.0.0.5:8786."
            raise InputError([Problem("error", f"No Dask scheduler answers at {address}.", cure)]) from error
        try:
            self._client.wait_for_workers(1, timeout=WAITING)
        except TimeoutError:
            self.close()
            raise RunError(f"The scheduler has no workers. Start them with: dask worker {address}") from None
        with warnings.catch_warnings():
            # As a task, it stays with the scheduler. Scattered data would be lost with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._bundle = self._client.submit(
                _same, ModelBundle.pack(member_runner.document, member_runner.folder), pure=False
            )

    def run(self, members: Sequence[Member], detail: Detail) -> Iterator[tuple[int, PackedResult]]:
        """Yield each member's index and result, in the order that they finish."""
        from distributed import KilledWorker, as_completed

        places = {
            self._client.submit(_run, self._bundle, member, detail, pure=False): index
            for index, member in enumerate(members)
        }
        for future in as_completed(list(places), loop=self._client.loop):
            try:
                result = future.result()
            except KilledWorker:
                result = RunResult("Its workers died, perhaps for lack of memory.").pack()
            except Exception as error:
                cure = f"Check that the scheduler is up, and that each worker has Thalweg {__version__}."
                raise RunError([Problem("error", f"The cluster failed: {error!r}.", cure)]) from error
            yield places.pop(future), result
            future.release()

    def close(self) -> None:
        """Leave the scheduler, which goes on running."""
        self._client.close()


def _same(bundle: ModelBundle) -> ModelBundle:
    return bundle


def _run(bundle: ModelBundle, member: Member, detail: Detail) -> PackedResult:
    if bundle.version != __version__:
        raise RuntimeError(f"a worker has Thalweg {__version__}")
    with _lock:
        if bundle.key not in _opened:
            while len(_opened) > 1:
                _opened.pop(next(iter(_opened)))[1].cleanup()
            folder = tempfile.TemporaryDirectory(prefix="thalweg-", ignore_cleanup_errors=True)
            bundle.unpack(Path(folder.name))
            _opened[bundle.key] = MemberRunner(bundle.document, Path(folder.name)), folder
        return _opened[bundle.key][0].run(member, detail).pack()
