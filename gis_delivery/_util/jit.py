"""How kernels are compiled with numba and cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, typeof, types
from numba.core import event

from gis_delivery._util.progress import Progress

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile a function that only other compiled code calls. It may not allocate, as it counts no references."""
    return _internal(function, forceinline=False)


def inlined(function: F) -> F:
    """Compile a small or hot kernel into its callers."""
    return _internal(function, forceinline=True)


def _internal(function: F, *, forceinline: bool) -> F:
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, **_OPTIONS}
    dispatcher = njit(forceinline=forceinline, **options)(function)
    resolve = dispatcher.get_call_template

    # Left alone, numba compiles a kernel and all below it again for each literal and each width of integer.
    def resolve_widened(arguments: Any, keywords: Any) -> Any:
        return resolve(tuple(_widen(types.unliteral(kind)) for kind in arguments), keywords)

    dispatcher.get_call_template = resolve_widened
    return cast(F, dispatcher)


def _widen(kind: Any) -> Any:
    return types.int64 if kind in types.signed_domain else kind


def entry(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached, with all the kernels that it calls.

    Numba notices changes to the entry's own file alone, so the cache name carries a digest of its whole folder.
    """
    function.__qualname__ += "_" + source_digest(Path(inspect.getfile(function)).parent)
    return cast(F, njit(cache=True, nogil=True, **_OPTIONS)(function))


def precompile(function: Any, *arguments: Any) -> None:
    """Compile an entry for arguments like these, or load it from the cache, without calling it."""
    function.compile(tuple(typeof(argument) for argument in arguments))


@cache
def source_digest(folder: Path) -> str:
    """Return a short hash of the Python source in and below a folder."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).hexdigest()[:8]


class _Notice(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self.progress: Progress | None = progress

    def on_start(self, _: event.Event) -> None:
        if self.progress:
            self.progress.say("Compiling for this machine. This happens once and can take about a minute.")
        self.progress = None

    def on_end(self, _: event.Event) -> None:
        """Numba requires this method; the end of a compilation needs no notice."""


def announce_compiling(progress: Progress) -> Any:
    """Return a context in which the first compilation, if there is one, is reported to `progress`."""
    return event.install_listener("numba:compile", _Notice(progress))
