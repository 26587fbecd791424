"""Requests that retry with back-off, and whose failures read as errors."""

import csv
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import monotonic, sleep

import httpx

from arb.errors import DataError, Fault

BACK_OFF_S = (1, 2, 4, 8, 16, 32)  # together they outlast a limit on requests per minute
LONGEST_WAIT_S = 300
TIMEOUT_S = 60
LARGEST_REPLY_MB = 50  # five years of NESO's prices take 2 MB
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_RESUME = "run the same command again later; it keeps what it has and resumes"


@dataclass(frozen=True)
class Service:
    name: str
    default_address: str
    variable: str  # the environment variable that overrides the address
    pause_s: float = 0  # the least time from one request to the next, a second try included
    extra_timeout_s: float = 0

    @property
    def address(self) -> str:
        return (os.environ.get(self.variable) or self.default_address).rstrip("/")

    def error(self, message: str, fix: str = _RESUME) -> DataError:
        return DataError(Fault(message, fix, key=self.name))

    @contextmanager
    def reading_reply(self) -> Iterator[None]:
        """Turn whatever a reply of the wrong shape raises into an error that names the service."""
        try:
            yield
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError, csv.Error) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:200]
            fix = "try again later; if this lasts, the service has changed, so download the file from its website"
            raise self.error(f"cannot read the reply from {self.address}: {cause}", fix) from None


class RefusedError(DataError):
    """An HTTP status that asking again would not change."""

    status: int


class Web:
    """One connection pool for a whole fetch."""

    def __init__(self, client: httpx.Client, warn: Callable[[str], None]) -> None:
        self._client = client
        self._warn = warn
        self._free_at: dict[Service, float] = {}
        self._given_up: dict[str, DataError] = {}

    def get(self, service: Service, path: str, query: Mapping[str, str] | None = None) -> bytes:
        if given_up := self._given_up.get(service.address + path):  # files that share an endpoint share its outage
            raise given_up
        if (pause := self._free_at.get(service, 0) - monotonic()) > 0:
            sleep(pause)
        waits = iter(BACK_OFF_S)
        while True:
            asked_wait = 0.0
            self._free_at[service] = monotonic() + service.pause_s
            try:
                response, body = self._request(service, path, query)
            except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
                fix = f"set {service.variable} to an address such as {service.default_address}, or unset it"
                raise service.error(f"'{service.address}' is not a web address", fix) from None
            except httpx.RequestError as error:
                trouble = f"no whole reply from {service.address} ({str(error) or type(error).__name__})"
            else:
                if response.is_success:
                    return body
                trouble = f"{service.address}{path} answered HTTP {response.status_code}"
                if response.status_code not in _PASSING_STATUSES:
                    raise _refusal(service, trouble, response.status_code, body)
                asked_wait = _retry_after(response.headers.get("Retry-After", ""))
            if (wait := next(waits, None)) is None:
                outage = service.error(f"{trouble}; gave up after {len(BACK_OFF_S) + 1} tries")
                raise self._given_up.setdefault(service.address + path, outage)
            if asked_wait > LONGEST_WAIT_S:
                raise service.error(f"{trouble} and asks for a wait of {asked_wait:,.0f} s")
            pause = max(wait, asked_wait, service.pause_s)
            self._warn(f"{service.name}: {trouble}; trying again in {pause:.0f} s")
            sleep(pause)

    def _request(self, service: Service, path: str, query: Mapping[str, str] | None) -> tuple[httpx.Response, bytes]:
        body = bytearray()
        url, timeout = service.address + path, TIMEOUT_S + service.extra_timeout_s
        with self._client.stream("GET", url, params=query, timeout=timeout, follow_redirects=True) as response:
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > LARGEST_REPLY_MB * 1e6:
                    raise service.error(f"the reply from {url} is larger than {LARGEST_REPLY_MB} MB")
        return response, bytes(body)


@contextmanager
def connect(user_agent: str, warn: Callable[[str], None]) -> Iterator[Web]:
    try:
        client = httpx.Client(headers={"User-Agent": user_agent})
    except (OSError, ValueError, ImportError, httpx.InvalidURL) as error:
        fix = "check the environment variables HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE"
        raise DataError(Fault(f"cannot prepare a connection: {error}", fix)) from None
    with client:
        yield Web(client, warn)


def _refusal(service: Service, trouble: str, status: int, body: bytes) -> RefusedError:
    excerpt = " ".join(body[:1000].decode(errors="replace").split())
    fix = "check the dates, and that your network lets you reach the service; what was fetched is kept"
    refusal = RefusedError(Fault(trouble, fix, key=service.name, excerpt=excerpt))
    refusal.status = status
    return refusal


def _retry_after(header: str) -> float:
    """The wait that a Retry-After header asks for, as a count of seconds or as a date."""
    if header.isdecimal():
        return float(header)
    try:
        return (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError, OverflowError):
        return 0.0
