"""Find an IP address at which a server accepts connections, and pin requests to that address."""

import socket
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, as_completed
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlsplit

from requests.utils import get_environ_proxies, select_proxy

T = TypeVar("T")
_USUAL_PORTS = {"http": 80, "https": 443}
_SOCKS_PORT = 1080


def reachable_address(url: str, seconds: float, *, avoid: Collection[str] = ()) -> str | None:
    """Return an IP address of `url`'s host that accepts a connection, or None if a proxy does so for it.

    All addresses are tried at once, and one in `avoid` is returned only if no other answers. Raises TimeoutError if
    none has answered after `seconds`, the look-up included, or the OSError of the last refusal.
    """
    proxy = select_proxy(url, get_environ_proxies(url))
    target = urlsplit(url if not proxy else proxy if "://" in proxy else f"http://{proxy}")
    port, deadline = target.port or _USUAL_PORTS.get(target.scheme, _SOCKS_PORT), time.monotonic() + seconds
    found = in_background(lambda: socket.getaddrinfo(target.hostname, port, type=socket.SOCK_STREAM)).result(seconds)
    attempts = [in_background(partial(_connect, family, place, seconds)) for family, *_, place in found]
    alive: list[str] = []
    failure: OSError = TimeoutError()
    with suppress(TimeoutError):
        for attempt in as_completed(attempts, deadline - time.monotonic()):
            try:
                alive.append(attempt.result())
            except OSError as error:
                failure = error
            if alive and alive[-1] not in avoid:
                break
    if not alive:
        raise failure
    return None if proxy else alive[-1]


@contextmanager
def pinned(url: str, address: str | None) -> Iterator[None]:
    """Resolve `url`'s host to `address` for the length of a block.

    osmnx pins a host to the one address that `gethostbyname` gives, alive or not, by replacing `getaddrinfo` for the
    whole process. So the first is made to give ours, and both are restored afterwards.
    """
    host, getaddrinfo, gethostbyname = urlsplit(url).hostname, socket.getaddrinfo, socket.gethostbyname

    def resolve(name: Any, *rest: Any, **options: Any) -> Any:
        return getaddrinfo((address or name) if name == host else name, *rest, **options)

    vars(socket).update(
        getaddrinfo=resolve,
        gethostbyname=lambda name: (address or name) if name.lower() == host else gethostbyname(name),
    )
    try:
        yield
    finally:
        vars(socket).update(getaddrinfo=getaddrinfo, gethostbyname=gethostbyname)


def in_background(job: Callable[[], T]) -> Future[T]:
    """Start a job that can be abandoned. A socket's timeout covers neither name look-ups nor a reply that trickles."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return result


def _connect(family: int, place: Any, seconds: float) -> str:
    with socket.socket(family, socket.SOCK_STREAM) as probe:
        probe.settimeout(seconds)
        probe.connect(place)
    return str(place[0])
