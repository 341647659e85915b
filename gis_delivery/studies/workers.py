"""Where runs are done: in this process, in local processes, or on a Dask cluster."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from multiprocessing.connection import Connection
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, NamedTuple

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery._util.threads import CORES

_RESUME = "If the study has a folder, its finished runs are saved there, and the same command resumes from them."


class Workers(NamedTuple):
    executor: Executor
    max_pending: int
    """The most runs to submit at a time. Each holds its problem in memory."""


def start_workers(count: int | None, scheduler: str | None, progress: Progress) -> AbstractContextManager[Workers]:
    """Return the workers of the cluster at `scheduler`, or else `count` local ones, by default one for each core."""
    if scheduler is not None:
        return _cluster(scheduler, progress)
    count = count or CORES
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
