"""All network access. Requests go through osmnx, held to a bounded number of tries and to complete replies."""

import socket
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

from gis_delivery.errors import InputError, bullet_list
from gis_delivery.progress import Progress
from gis_delivery.settings.area import AreaSettings

# osmnx's settings are global, and Overpass allows one query at a time.
_ONE_AT_A_TIME = threading.Lock()


class _BadReply(Exception):
    """A reply that cannot be used. If `final`, asking the same server again would not help."""

    def __init__(self, reason: str, *, final: bool = False) -> None:
        super().__init__(reason)
        self.final = final


class Servers:
    """Overpass and Nominatim as `area` configures them. `remedy` ends the message of a failed download."""

    def __init__(self, area: AreaSettings, progress: Progress, remedy: str) -> None:
        self.area = area
        self.progress = progress
        self.remedy = remedy
        self.last_host = ""
        self._alive: set[str] = set()

    def overpass(self, statements: str) -> dict[str, Any]:
        """Return the whole reply to an Overpass query."""
        query = f"[out:json][timeout:{max(1, round(self.area.timeout_s))}];{statements}"
        return self._ask(self.area.overpass_urls, lambda osmnx: _whole(osmnx, query))

    def nominatim(self, place: str) -> list[dict[str, Any]]:
        """Return the geocoder's candidates for a place. osmnx keeps to its one request a second."""
        options = OrderedDict(format="json", polygon_geojson=1, namedetails=1, limit=10, q=place)
        return self._ask([self.area.nominatim_url], lambda osmnx: osmnx._nominatim._nominatim_request(options))

    def _ask(self, urls: Sequence[str], request: Callable[[Any], Any]) -> Any:
        failures: dict[str, str] = {}
        # The server that answered last comes first, so that a dead one does not delay every query.
        hopeful = sorted(dict.fromkeys(urls), key=lambda url: _host(url) != self.last_host)
        for attempt in range(self.area.tries):
            if attempt and hopeful:
                reason = failures[hopeful[0]]
                self.progress.say(f"{_host(hopeful[0])}: {reason}. Trying again in {self.area.retry_wait_s:g} s.")
                time.sleep(self.area.retry_wait_s)
            for url in list(hopeful):
                try:
                    reply = self._send(url, request)
                except _BadReply as error:
                    failures[url] = str(error)
                    if error.final:
                        hopeful.remove(url)
                else:
                    self.last_host = _host(url)
                    return reply
        reasons = bullet_list([f"{_host(url)}: {reason}" for url, reason in failures.items()])
        raise InputError(f"The map could not be downloaded:\n{reasons}\n{self.remedy}")

    def _send(self, url: str, request: Callable[[Any], Any]) -> Any:
        self._check_alive(url)
        deadline = 2 * self.area.timeout_s
        with _ONE_AT_A_TIME, _tamed_osmnx(url, (self.area.connect_timeout_s, deadline)) as osmnx:
            try:
                return _within(deadline, lambda: request(osmnx))
            except TimeoutError as error:
                raise _BadReply(f"no complete reply within {deadline:g} s") from error
            except OSError as error:
                raise _BadReply(f"the connection failed ({type(error).__name__})") from error
            except ValueError as error:
                raise _BadReply("the reply is empty, cut short or not the JSON that was asked for") from error

    def _check_alive(self, url: str) -> None:
        """A query may rightly take minutes, so a dead network is told by the status page, whatever that says."""
        import requests

        if url in self._alive:
            return
        seconds = self.area.connect_timeout_s
        try:
            _within(seconds, lambda: requests.get(f"{url}/status", timeout=seconds, headers={"User-Agent": _agent()}))
        except (TimeoutError, requests.Timeout) as error:
            raise _BadReply(f"no answer within {seconds:g} s", final=True) from error
        except (OSError, ValueError) as error:
            raise _BadReply(f"cannot be reached ({type(error).__name__})", final=True) from error
        self._alive.add(url)


def _whole(osmnx: Any, query: str) -> dict[str, Any]:
    reply = osmnx._overpass._overpass_request(OrderedDict(data=query))
    # A query that dies half-way still has status 200. Used as it is, a missing tower would be open sky.
    if "remark" in reply:
        raise _BadReply(f'the reply is incomplete: "{reply["remark"]}"')
    if not isinstance(reply.get("elements"), list):
        raise _BadReply("the reply holds no map data")
    return reply


def _refuse_errors(response: Any, **_: Any) -> None:
    """Raise before osmnx sees a 429 or 504, which it would retry without end."""
    status = response.status_code
    if status >= 400:
        response.close()
        raise _BadReply(f"HTTP {status} {response.reason}", final=status < 500 and status not in (408, 429))


@contextmanager
def _tamed_osmnx(url: str, timeouts: tuple[float, float]) -> Iterator[Any]:
    import osmnx

    ours = {
        "overpass_url": url,
        "nominatim_url": url,
        "http_user_agent": _agent(),
        "http_referer": _agent(),
        "requests_timeout": timeouts,
        "requests_kwargs": {"hooks": {"response": _refuse_errors}},
        "use_cache": False,
        # With this on, osmnx can poll a busy server's status for ever.
        "overpass_rate_limit": False,
        # With this set, a failed look-up is sent on to a public resolver.
        "doh_url_template": None,
    }
    theirs = {name: getattr(osmnx.settings, name) for name in ours}
    resolver = socket.getaddrinfo
    vars(osmnx.settings).update(ours)
    try:
        yield osmnx
    finally:
        vars(osmnx.settings).update(theirs)
        # osmnx replaces this for the whole process.
        socket.getaddrinfo = resolver


def _within(seconds: float, job: Callable[[], Any]) -> Any:
    """Run a job or raise TimeoutError. A socket's timeout covers neither name look-ups nor a reply that trickles."""
    result: Future[Any] = Future()

    def run() -> None:
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return result.result(seconds)


def _agent() -> str:
    return f"gis-delivery/{version('gis-delivery')} (delivery planning; through OSMnx)"


def _host(url: str) -> str:
    """Return an address without any password or key that it holds."""
    return urlsplit(url).netloc.rpartition("@")[2]
