"""A cone search of a Gaia TAP service, whose answer is checked and kept."""

import gzip
from pathlib import Path

from binfrac.archive.download import ServiceError, first_answer
from binfrac.archive.tap import GaiaService, QueryError
from binfrac.archive.target import Target
from binfrac.config.archive import Archive
from binfrac.config.sources import Query
from binfrac.messages import BinfracError, log
from binfrac.photometry.gaia import GAIA, archive_column
from binfrac.storage import atomic, fingerprint
from binfrac.tables.formats import parse_votable
from binfrac.text import decode, unpack

DEFAULT_MIRROR = "https://gaia.ari.uni-heidelberg.de/tap"
COLUMNS = (
    *("source_id", "solution_id", "ra", "dec", "parallax", "parallax_error"),
    *("pmra", "pmra_error", "pmdec", "pmdec_error", "ruwe", "astrometric_params_solved"),
    *(archive_column(band, value) for band in GAIA.bands for value in ("mag", "flux_over_error")),
    "phot_bp_rp_excess_factor",
)
# These give each star's parallax zero point. An answer without them still serves.
_OPTIONAL_COLUMNS = ("nu_eff_used_in_astrometry", "pseudocolour")


def _near(target: Target) -> str:
    """Conditions that drop most of the field, and none of the members."""
    conditions = ""
    if target.proper_motion:
        pmra, pmdec = target.proper_motion
        conditions += (
            f" AND POWER(pmra - ({pmra:.3f}), 2) + POWER(pmdec - ({pmdec:.3f}), 2)"
            f" < {target.motion_tolerance**2:.1f}"
        )
    if target.parallax and target.parallax > 2:
        conditions += f" AND parallax > {target.parallax / 2 - 0.5:.3f}"
    return conditions


def cone_adql(query: Query, release: str | None, target: Target | None = None) -> str:
    """Only numbers and a checked table name go in."""
    table = query.table or f"gaia{(release or 'DR3').lower()}.gaia_source"
    circle = f"CIRCLE('ICRS', {query.ra:.6f}, {query.dec:.6f}, {query.radius:.6f})"
    limits = "" if query.faintest_g is None else f" AND phot_g_mean_mag < {query.faintest_g:.3f}"
    limits += _near(target) if target else ""
    return (
        f"SELECT {', '.join(COLUMNS + _OPTIONAL_COLUMNS)} FROM {table} "
        f"WHERE 1 = CONTAINS(POINT('ICRS', ra, dec), {circle}){limits} ORDER BY source_id"
    )


def _without_optional(adql: str) -> str:
    return adql.replace(f", {', '.join(_OPTIONAL_COLUMNS)} FROM", " FROM")


def _answer(service: GaiaService, adql: str) -> bytes:
    try:
        return service.query(adql)
    except QueryError as error:
        if not any(name in str(error).lower() for name in _OPTIONAL_COLUMNS):
            raise
    log.info("%s lacks the columns of the parallax zero point, so they are left out.", service.url)
    return service.query(_without_optional(adql))


def _whole_answer(url: str, adql: str, store: Path, settings: Archive) -> bytes:
    answer = _answer(GaiaService(url, settings, store), adql)
    try:
        content = unpack(answer, "the answer")
        tables, _ = parse_votable(decode(content, "the answer"), "the answer")
    except BinfracError as error:
        raise ServiceError(str(error)) from error
    if not tables or not set(COLUMNS) <= {name.lower() for name in tables[0].colnames}:
        raise ServiceError("the answer lacks columns that were asked for")
    if len(tables[0]) >= settings.max_rows:
        raise BinfracError(
            f"{url}: the answer reached archive.max_rows, so it may be partial. Lower "
            "catalogue.query.radius or set catalogue.query.faintest_g."
        )
    if len(tables[0]) == 0:
        raise ServiceError("the answer is empty; check ra, dec and radius, which are in degrees")
    log.info("%s gave %d rows.", url, len(tables[0]))
    return content


def download_cone(adql: str, store: Path, settings: Archive) -> Path:
    """The answer to this query, fetched only if `store` lacks it."""
    path, plain = (
        store / f"gaia-{fingerprint(text)[:16]}.vot.gz" for text in (adql, _without_optional(adql))
    )
    for kept in (path, plain):
        if kept.exists():
            log.info("Using the earlier download %s.", kept)
            return kept
    mirrors = settings.mirrors
    if mirrors is None:
        mirrors = [DEFAULT_MIRROR] if settings.url == Archive().url else []
    log.info("Querying %s: %s", settings.url, adql)
    urls = [settings.url, *mirrors]
    content = first_answer(lambda url: _whole_answer(url, adql, store, settings), urls, settings)
    with atomic(path) as scratch:
        scratch.write_bytes(gzip.compress(content, compresslevel=3, mtime=0))
    return path
