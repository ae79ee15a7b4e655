"""A cone search of a Gaia TAP service, whose answer is checked and kept."""

from pathlib import Path

from binfrac.archive.answers import SUFFIX, Answer, checked_answer, keep
from binfrac.archive.download import first_answer
from binfrac.archive.tap import GaiaService, QueryError
from binfrac.archive.target import Target
from binfrac.config.archive import Archive
from binfrac.config.sources import Query
from binfrac.messages import log
from binfrac.photometry.gaia import archive_column
from binfrac.photometry.system import GAIA
from binfrac.storage import fingerprint

DEFAULT_MIRROR = "https://gaia.ari.uni-heidelberg.de/tap"
_PARALLAX_SIGMAS = 3.0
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
    if target.parallax and target.as_in_1_1:
        conditions += f" AND {of}parallax > {target.parallax / 2 - 0.5:.3f}" * (target.parallax > 2)
    elif target.parallax:
        (low, high), leeway = target.parallax_limits, f"{_PARALLAX_SIGMAS:g} * {of}parallax_error"
        conditions += f" AND {of}parallax + {leeway} > {low:.3f}"
        conditions += f" AND {of}parallax - {leeway} < {high:.3f}"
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


def services(settings: Archive) -> list[str]:
    mirrors = settings.mirrors
    if mirrors is None:
        mirrors = [DEFAULT_MIRROR] if settings.url == Archive().url else []
    return [settings.url, *mirrors]


def _place(adql: str, store: Path) -> Path:
    return store / f"gaia-{fingerprint(adql)[:16]}{SUFFIX}"


def earlier_download(adql: str, store: Path) -> Path | None:
    for text in (adql, _without_optional(adql)):
        if (kept := _place(text, store)).exists():
            return kept
    return None


def download_cone(
    adql: str, store: Path, settings: Archive, columns: tuple[str, ...] = COLUMNS
) -> Path:
    """The answer to this query, fetched only if `store` lacks it."""
    if kept := earlier_download(adql, store):
        log.info("Using the earlier download %s.", kept)
        return kept

    def fetch(url: str) -> Answer:
        answer = _answer(GaiaService(url, settings, store), adql)
        return checked_answer(answer, url, columns, settings)

    log.info("Querying %s: %s", settings.url, adql)
    keep(first_answer(fetch, services(settings), settings), path := _place(adql, store))
    return path
