"""A cone search of a Gaia TAP service, whose answer is checked and kept."""

import gzip
from pathlib import Path

from binfrac.archive.download import ServiceError, first_answer
from binfrac.archive.tap import GaiaService, QueryError
from binfrac.archive.target import Target
from binfrac.config.archive import Archive
from binfrac.config.sources import Query
from binfrac.messages import BinfracError, log
from binfrac.photometry.gaia import archive_column
from binfrac.photometry.system import GAIA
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


def _near(target: Target, of: str) -> str:
    """Conditions that drop most of the field, and none of the members."""
    conditions = ""
    if target.proper_motion:
        pmra, pmdec = target.proper_motion
        conditions += (
            f" AND POWER({of}pmra - ({pmra:.3f}), 2) + POWER({of}pmdec - ({pmdec:.3f}), 2)"
            f" < {target.motion_tolerance**2:.1f}"
        )
    if target.parallax and target.parallax > 2:
        conditions += f" AND {of}parallax > {target.parallax / 2 - 0.5:.3f}"
    return conditions


def gaia_schema(release: str | None) -> str:
    return f"gaia{(release or 'DR3').lower()}"


def cone_conditions(query: Query, target: Target | None, of: str = "") -> str:
    """`of` goes before each column's name, where tables are joined."""
    circle = f"CIRCLE('ICRS', {query.ra:.6f}, {query.dec:.6f}, {query.radius:.6f})"
    conditions = f"1 = CONTAINS(POINT('ICRS', {of}ra, {of}dec), {circle})"
    if query.faintest_g is not None:
        conditions += f" AND {of}phot_g_mean_mag < {query.faintest_g:.3f}"
    return conditions + (_near(target, of) if target else "")


def table_of(query: Query, release: str | None) -> str:
    return query.table or f"{gaia_schema(release)}.gaia_source"


def cone_adql(
    query: Query,
    release: str | None,
    target: Target | None = None,
    columns: tuple[str, ...] = COLUMNS + _OPTIONAL_COLUMNS,
) -> str:
    """Only numbers, our own names of columns and a checked table name go in."""
    return (
        f"SELECT {', '.join(columns)} FROM {table_of(query, release)} "
        f"WHERE {cone_conditions(query, target)} ORDER BY source_id"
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


def checked_answer(answer: bytes, url: str, columns: tuple[str, ...], settings: Archive) -> bytes:
    """Unpacked, if it is whole."""
    try:
        content = unpack(answer, "the answer")
        tables, _ = parse_votable(decode(content, "the answer"), "the answer")
    except BinfracError as error:
        raise ServiceError(str(error)) from error
    if not tables or not set(columns) <= {name.lower() for name in tables[0].colnames}:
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


def services(settings: Archive) -> list[str]:
    mirrors = settings.mirrors
    if mirrors is None:
        mirrors = [DEFAULT_MIRROR] if settings.url == Archive().url else []
    return [settings.url, *mirrors]


def keep(content: bytes, path: Path) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(gzip.compress(content, compresslevel=3, mtime=0))


def download_cone(
    adql: str, store: Path, settings: Archive, columns: tuple[str, ...] = COLUMNS
) -> Path:
    """The answer to this query, fetched only if `store` lacks it."""
    path, plain = (
        store / f"gaia-{fingerprint(text)[:16]}.vot.gz" for text in (adql, _without_optional(adql))
    )
    for kept in (path, plain):
        if kept.exists():
            log.info("Using the earlier download %s.", kept)
            return kept

    def fetch(url: str) -> bytes:
        answer = _answer(GaiaService(url, settings, store), adql)
        return checked_answer(answer, url, columns, settings)

    log.info("Querying %s: %s", settings.url, adql)
    keep(first_answer(fetch, services(settings), settings), path)
    return path
