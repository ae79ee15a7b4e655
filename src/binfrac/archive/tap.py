"""Asynchronous jobs on a TAP service, through astroquery and pyvo."""

import re
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import requests
from astroquery.query import BaseVOQuery
from pyvo.dal import AsyncTAPJob, TAPService

from binfrac import storage
from binfrac.archive.download import ServiceError, TimedSession
from binfrac.config.archive import Archive
from binfrac.messages import log

_UNFINISHED = ("PENDING", "QUEUED", "EXECUTING", "SUSPENDED", "UNKNOWN")
_MOST_FAILED_POLLS = 5


class QueryError(ServiceError):
    """The service ran the query, and refused it."""


class _JobSession(TimedSession):
    """`job` is the address of the last job that the service at `url` has named."""

    url = job = ""

    def get_redirect_target(self, resp: requests.Response) -> str | None:
        target = super().get_redirect_target(resp)
        # Only the identifier is taken: a service behind a proxy may name a host of its own network.
        found = re.search(r"/async/([^/]+)/?$", urlsplit(target or "").path)
        if found and resp.request.method == "POST":
            target = self.job = f"{self.url}/async/{found[1]}"
        return target


class GaiaService(BaseVOQuery):
    """astroquery.gaia itself contacts ESA on import, and sets no time-outs.

    pyvo raises many kinds of error, from its XML parser and from the connection, so all are caught.
    """

    def __init__(self, url: str, settings: Archive, store: Path) -> None:
        self.url, self.settings, self.store = url.rstrip("/"), settings, store
        self._session = _JobSession(settings)
        self._session.url = self.url
        super().__init__()

    def _submit(self, adql: str) -> str:
        self._session.job, cause = "", "the answer named none"
        try:
            service = TAPService(self.url, session=self._session)
            service.submit_job(adql, maxrec=self.settings.max_rows, FORMAT="votable", PHASE="RUN")
        except Exception as error:  # If only the first look at the job failed, it runs.
            cause = str(error)
        if not self._session.job:
            raise ServiceError(f"no job was started ({cause})")
        return self._session.job

    def _earlier_job(self, record: Path) -> str | None:
        """The job that an earlier run left, if the service still has it."""
        with suppress(Exception):
            address = storage.read_json(record)["job"]
            usable = address.startswith(f"{self.url}/async/")
            if usable and self._open(address).phase in (*_UNFINISHED, "COMPLETED"):
                log.info("Picking up the earlier job %s.", address)
                return address
        return None

    def _open(self, address: str) -> AsyncTAPJob:
        return AsyncTAPJob(address, session=self._session)

    def _wait(self, address: str) -> str:
        """pyvo's own `wait` gives up at one HTTP error, and at a job that is pending."""
        deadline, pause, failures = time.monotonic() + self.settings.job_timeout, 0.1, 0
        job = None
        while time.monotonic() < deadline:
            try:
                job = job or self._open(address)
                if (phase := job.phase) not in _UNFINISHED:
                    return phase
                failures = 0
            except Exception as error:
                if (failures := failures + 1) == _MOST_FAILED_POLLS:
                    raise ConnectionError(str(error)) from error
            time.sleep(pause := min(1.5 * pause, 10))
        raise ServiceError(
            f"the job outlasted archive.job_timeout ({self.settings.job_timeout:g} s)"
        )

    def query(self, adql: str) -> bytes:
        """The answer as it was sent. The job's address is kept for as long as it may be of use."""
        name = storage.fingerprint(self.url, adql, self.settings.max_rows)[:16]
        record = self.store / f"job-{name}.json"
        address = self._earlier_job(record) or self._submit(adql)
        storage.write_json(record, {"job": address})
        try:
            phase = self._wait(address)
            part = {"COMPLETED": "results/result", "ERROR": "error"}.get(phase)
            content = self._session.fetch(f"{address}/{part}") if part else b""
        except (ServiceError, KeyboardInterrupt, requests.HTTPError) as error:
            record.unlink(missing_ok=True)
            with suppress(Exception):
                if not isinstance(error, requests.HTTPError):
                    self._open(address).abort()
            raise
        record.unlink(missing_ok=True)
        if phase == "ERROR":
            detail = re.sub("<[^>]*>", " ", content.decode(errors="replace"))
            raise QueryError(f"the job ended in ERROR: {detail}")
        if phase != "COMPLETED":
            raise ServiceError(f"the job's phase is {str(phase)[:60]!r}")
        return content
