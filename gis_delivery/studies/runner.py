"""Running many trials: in this process, in local processes, or on a Dask cluster.

Each outcome is saved as its run ends, so that an interrupted study resumes.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from multiprocessing.connection import Connection
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from pydantic import ValidationError

from gis_delivery._util.errors import InputError
from gis_delivery._util.files import read_json, write_json
from gis_delivery._util.jit import announce_compiling
from gis_delivery._util.progress import Progress
from gis_delivery._util.threads import CORES
from gis_delivery.studies.trial import Outcome, Trial, code_digest, run_trial

_RESUME = "If the study has a folder, its finished runs are saved there, and the same command resumes from them."
_SUFFIX = ".json.gz"
_MOST_WINDOWS_PROCESSES = 61
"""Python refuses a larger pool on Windows, which cannot wait for more processes at once."""


class Workers(NamedTuple):
    executor: Executor
    max_pending: int
    """The most runs to submit at a time. Each holds its problem in memory."""


def start_workers(count: int | None, scheduler: str | None, progress: Progress) -> AbstractContextManager[Workers]:
    """Return the workers of the cluster at `scheduler`, or else `count` local ones, by default one for each core."""
    if scheduler is not None:
        return _cluster(scheduler, progress)
    count = count or CORES
    if sys.platform == "win32":
        count = min(count, _MOST_WINDOWS_PROCESSES)
    return _processes(count) if count > 1 else nullcontext(Workers(_ThisProcess(), 1))


class _ThisProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments, **keywords))
        return future


class _WorkerProcess(SpawnProcess):
    """A process that does not import the user's script, which therefore needs no `if __name__ == "__main__"`."""

    def start(self) -> None:
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _WorkerContext(SpawnContext):
    Process = _WorkerProcess


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    context = _WorkerContext()
    worker_pipe, parent_pipe = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, initializer=_exit_with_parent, initargs=(worker_pipe,))
    try:
        yield Workers(pool, 2 * count)
        pool.shutdown()
    except BrokenExecutor:
        raise InputError(f"A worker process died, perhaps for lack of memory. Use fewer --workers. {_RESUME}") from None
    finally:
        parent_pipe.close()
        pool.shutdown(cancel_futures=True)


def _exit_with_parent(parent_pipe: Connection) -> None:
    """End this worker as soon as the study's own process stops, even if that was killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            parent_pipe.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str, progress: Progress) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "gis-delivery[cluster]"') from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            progress.say(f"Waiting for a worker. Start one with: dask worker {address} --nthreads 1")
            client.wait_for_workers(1)
        try:
            # The minimum of 32 leaves work for workers that join later.
            yield Workers(client.get_executor(pure=False), max(32, 2 * sum(client.nthreads().values())))
        except (CancelledError, KilledWorker) as error:
            raise InputError(f"The cluster lost a run ({error!r:.200}). See its logs. {_RESUME}") from None
        except Exception:
            if client.status != "running":
                raise InputError(f"The scheduler at {address} has gone. Start it again. {_RESUME}") from None
            raise


class Runner:
    """Submits trials to workers, except those whose outcomes are saved in `folder`. Without one, nothing is saved."""

    def __init__(self, folder: Path | None, workers: Workers, progress: Progress) -> None:
        self.folder, self.workers, self.progress = folder, workers, progress
        self.outcomes: dict[str, Outcome] = {}
        self.resumed = 0
        """How many of the outcomes an earlier study had saved."""

    def run(self, trials: Iterable[Trial], count: int) -> list[Outcome]:
        """Return the outcomes of `count` trials in their order. Trials are drawn lazily, to bound the memory."""
        keys: list[str] = []
        pending: dict[Future[Outcome], str] = {}

        def collect(until: int) -> None:
            while len(pending) > until:
                # The timeout lets Ctrl-C through on Windows. Runs that ended well are saved before an error is raised.
                for future in sorted(wait(pending, 1, FIRST_COMPLETED).done, key=_has_failed):
                    self._save(pending.pop(future), future.result())
            done = len(keys) - len(pending)
            self.progress.advance(done / count, f"{done:,} of {count:,}")

        with self.progress.stage("runs"), announce_compiling(self.progress):
            for trial in trials:
                key = trial.key()
                keys.append(key)
                if key not in self.outcomes and key not in pending.values() and not self._load(key):
                    pending[self.workers.executor.submit(run_trial, trial, code_digest())] = key
                collect(min(self.workers.max_pending - 1, sum(not future.done() for future in pending)))
            for left in reversed(range(len(pending))):
                collect(left)
        return [self.outcomes[key] for key in keys]

    def _load(self, key: str) -> bool:
        """Read a saved run, and return whether there was one. A damaged file counts as missing."""
        if self.folder is None:
            return False
        try:
            self.outcomes[key] = Outcome.model_validate(read_json(self.folder / f"{key}{_SUFFIX}"))
        except (InputError, ValidationError):
            return False
        self.resumed += 1
        return True

    def _save(self, key: str, outcome: Outcome) -> None:
        if self.folder is not None:
            write_json(self.folder / f"{key}{_SUFFIX}", outcome.model_dump(), indent=False)
        self.outcomes[key] = outcome


def _has_failed(future: Future[Outcome]) -> bool:
    return future.cancelled() or future.exception() is not None
