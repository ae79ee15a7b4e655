"""One asynchronous job on a TAP service (the IVOA's Table Access Protocol and UWS)."""

import re
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import requests

from binfrac import storage
from binfrac.archive.download import CONNECT_SECONDS, ServiceError, http_get
from binfrac.config.archive import Archive
from binfrac.messages import BinfracError, log

_UNFINISHED = ("PENDING", "QUEUED", "EXECUTING", "SUSPENDED", "UNKNOWN")
_MOST_FAILED_POLLS = 5


class QueryError(ServiceError):
    """The service ran the query, and refused it."""


def _post(url: str, form: dict[str, str], timeout: float) -> requests.Response:
    limits = min(CONNECT_SECONDS, timeout), timeout
    response = requests.post(url, form, timeout=limits, allow_redirects=False)
    response.raise_for_status()
    return response


def _submit(url: str, adql: str, settings: Archive) -> str:
    form = {"REQUEST": "doQuery", "LANG": "ADQL", "FORMAT": "votable", "PHASE": "RUN"}
    form |= {"QUERY": adql, "MAXREC": str(settings.max_rows)}
    try:
        response = _post(f"{url}/async", form, settings.timeout)
    except OSError as error:
        raise ServiceError(f"no job was started ({error})") from error
    # Only the identifier is taken: a service behind a proxy may name a host of its own network.
    job = re.search(r"/async/([^/]+)/?$", urlsplit(response.headers.get("Location", "")).path)
    if not job:
        raise ServiceError(f"no job was started (HTTP {response.status_code} named none)")
    return f"{url}/async/{job[1]}"


def _phase(job: str, settings: Archive) -> str:
    return http_get(f"{job}/phase", settings).decode(errors="replace").strip().upper()


def _earlier_job(record: Path, url: str, settings: Archive) -> str | None:
    """The job that an earlier run left, if the service still has it."""
    with suppress(BinfracError, OSError):
        job = str(storage.read_json(record).get("job"))
        if job.startswith(f"{url}/async/") and _phase(job, settings) in (*_UNFINISHED, "COMPLETED"):
            log.info("Picking up the earlier job %s.", job)
            return job
    return None


def _wait(job: str, settings: Archive) -> str:
    deadline, pause, failures = time.monotonic() + settings.job_timeout, 0.1, 0
    while time.monotonic() < deadline:
        try:
            if (phase := _phase(job, settings)) not in _UNFINISHED:
                return phase
            failures = 0
        except OSError:
            if (failures := failures + 1) == _MOST_FAILED_POLLS:
                raise
        time.sleep(pause := min(1.5 * pause, 10))
    raise ServiceError(f"the job outlasted archive.job_timeout ({settings.job_timeout:g} s)")


def run_job(url: str, adql: str, store: Path, settings: Archive) -> bytes:
    """The job's result. Its address is kept in `store` for as long as it may still be of use."""
    record = store / f"job-{storage.fingerprint(url, adql, settings.max_rows)[:16]}.json"
    job = _earlier_job(record, url, settings) or _submit(url, adql, settings)
    storage.write_json(record, {"job": job})
    try:
        phase = _wait(job, settings)
    except (ServiceError, KeyboardInterrupt):
        record.unlink(missing_ok=True)
        with suppress(OSError):
            _post(f"{job}/phase", {"PHASE": "ABORT"}, min(CONNECT_SECONDS, settings.timeout))
        raise
    try:
        content = http_get(f"{job}/results/result", settings) if phase == "COMPLETED" else None
    except requests.HTTPError:
        record.unlink(missing_ok=True)
        raise
    record.unlink(missing_ok=True)
    if phase == "ERROR":
        detail = http_get(f"{job}/error", settings).decode(errors="replace")
        raise QueryError(f"the job ended in ERROR: {re.sub('<[^>]*>', ' ', detail)}")
    if content is None:
        raise ServiceError(f"the job's phase is {phase[:60]!r}")
    return content
