"""Members run on a Dask cluster, whose workers need Thalweg but none of the model's files."""

from __future__ import annotations

import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from gistools.problems import InputError, Problem, RunError
from gistools.run.job import Detail
from gistools.studies.members import Member, Subject
from gistools.studies.model_files import Parcel
from gistools.studies.run_result import Outcome
from gistools.version import __version__

CONNECTING, WAITING = 10, 120  # s, for the scheduler and for its first worker

# Of a worker process. The solvers are not made for two runs in one process at once.
_lock = threading.Lock()
_opened: dict[str, tuple[Subject, tempfile.TemporaryDirectory[str]]] = {}


class ClusterPool:
    def __init__(self, subject: Subject, address: str) -> None:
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
            self._parcel = self._client.submit(
                _same, Parcel.pack(subject.document, subject.folder), pure=False
            )

    def run(self, members: Sequence[Member], detail: Detail) -> Iterator[tuple[int, bytes]]:
        from distributed import KilledWorker, as_completed

        places = {
            self._client.submit(_run, self._parcel, member, detail, pure=False): index
            for index, member in enumerate(members)
        }
        for future in as_completed(list(places), loop=self._client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome("Its workers died, perhaps for lack of memory.").to_bytes()
            except Exception as error:
                cure = f"Check that the scheduler is up, and that each worker has Thalweg {__version__}."
                raise RunError([Problem("error", f"The cluster failed: {error!r}.", cure)]) from error
            yield places.pop(future), outcome
            future.release()

    def close(self) -> None:
        self._client.close()


def _same(parcel: Parcel) -> Parcel:
    return parcel


def _run(parcel: Parcel, member: Member, detail: Detail) -> bytes:
    if parcel.version != __version__:
        raise RuntimeError(f"a worker has Thalweg {__version__}")
    with _lock:
        if parcel.key not in _opened:
            while len(_opened) > 1:
                _opened.pop(next(iter(_opened)))[1].cleanup()
            folder = tempfile.TemporaryDirectory(prefix="thalweg-", ignore_cleanup_errors=True)
            parcel.unpack(Path(folder.name))
            _opened[parcel.key] = Subject(parcel.document, Path(folder.name)), folder
        return _opened[parcel.key][0].run(member, detail).to_bytes()
