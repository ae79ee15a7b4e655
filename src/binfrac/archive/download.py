"""Downloads that time out, are retried, and are kept."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import requests
import tenacity

from binfrac.config.archive import Archive
from binfrac.messages import BinfracError, log
from binfrac.storage import atomic, checksum

# Short, so that a machine with no network fails within a minute.
_CONNECT_SECONDS = 5.0
_WAY_OUT = (
    "Without the network, put the file in a folder and give --config data_dir=FOLDER, "
    "or run the offline demo: `make demo`, or the target `demo`."
)
_UNTRUSTED = (
    "its certificate is not trusted. If your network has a certificate authority of its own, "
    "set REQUESTS_CA_BUNDLE to that authority's file"
)


class ServiceError(Exception):
    """A failure that another try, or another service, may not meet."""


class TimedSession(requests.Session):
    """Every request has the time-outs of the settings, whichever library makes it."""

    def __init__(self, settings: Archive) -> None:
        super().__init__()
        self.timeouts = min(_CONNECT_SECONDS, settings.timeout), settings.timeout

    def send(self, request: Any, **options: Any) -> requests.Response:
        return super().send(request, **options | {"timeout": self.timeouts})

    def fetch(self, url: str) -> bytes:
        (response := self.get(url)).raise_for_status()
        return response.content


def _fault(error: Exception) -> str:
    text = " ".join(str(error).split())
    return _UNTRUSTED if "CERTIFICATE_VERIFY_FAILED" in text else text[:300] or type(error).__name__


def first_answer(
    fetch: Callable[[str], bytes], urls: list[str], settings: Archive, advice: str = _WAY_OUT
) -> bytes:
    """Try each URL in turn, and go round again after a wait that doubles."""
    faults: dict[str, str] = {}

    def one_round() -> bytes:
        for url in urls:
            try:
                return fetch(url)
            except (ServiceError, OSError) as error:
                faults[url] = _fault(error)
                log.info("%s failed: %s", url, faults[url])
        raise ServiceError

    rounds = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(ServiceError),
        stop=tenacity.stop_after_attempt(settings.attempts),
        wait=tenacity.wait_exponential(multiplier=settings.backoff, max=600),
    )
    try:
        return rounds(one_round)
    except tenacity.RetryError:
        causes = "; ".join(f"{url}: {fault}" for url, fault in faults.items())
        times = f" {settings.attempts} times" if settings.attempts > 1 else ""
        raise BinfracError(f"The download failed{times} ({causes}). {advice}") from None


def download_file(url: str, sha256: str, store: Path, settings: Archive) -> Path:
    """The file with this checksum, fetched only if `store` lacks it."""

    def fetch(url: str) -> bytes:
        content = TimedSession(settings).fetch(url)
        if (found := hashlib.sha256(content).hexdigest()) != sha256:
            raise ServiceError(f"its checksum is {found}, which is not isochrone.sha256")
        return content

    path = store / f"isochrone-{sha256[:16]}.txt"
    if not (path.exists() and checksum(path) == sha256):
        content = first_answer(fetch, [url], settings)
        with atomic(path) as scratch:
            scratch.write_bytes(content)
    return path
