"""Which columns a service has, for a release whose tables are not DR3's."""

from pathlib import Path

from binfrac import storage
from binfrac.archive.answers import parse_answer
from binfrac.archive.cone import services
from binfrac.archive.download import first_answer
from binfrac.archive.tap import GaiaService
from binfrac.config.archive import Archive
from binfrac.messages import BinfracError, log
from binfrac.photometry.gaia import GAIA_BANDS, archive_column

_NEEDED = (
    "source_id",
    "ra",
    "dec",
    "parallax",
    "parallax_error",
    "pmra",
    "pmdec",
    *map(archive_column, GAIA_BANDS),
)
_WELCOME = ("designation", "ref_epoch", "pmra_error", "pmdec_error", "ruwe")


def _listed(table: str, store: Path, settings: Archive) -> set[str]:
    """It is kept, so that the same query is built again offline."""
    path = store / f"columns-{storage.fingerprint(table)[:16]}.json"
    if path.exists():
        return set(storage.read_json(path)["columns"])
    adql = f"SELECT column_name FROM TAP_SCHEMA.columns WHERE table_name = '{table}'"

    def fetch(url: str) -> bytes:
        found = parse_answer(GaiaService(url, settings, store).query(adql), url).table
        if not len(found):
            raise BinfracError(
                f"{url}: lists no table {table}. If the release is out, give its table as "
                "catalogue.query.table, or another service with --archive; else use --release DR3."
            )
        return " ".join(str(name).strip('" ').lower() for name in found.columns[0]).encode()

    log.info("Asking %s for the columns of %s.", settings.url, table)
    columns = sorted(first_answer(fetch, services(settings), settings).decode().split())
    storage.write_json(path, {"table": table, "columns": columns})
    return set(columns)


def columns_to_ask(table: str, store: Path, settings: Archive) -> tuple[str, ...]:
    """Only names of our own are returned, and never the service's text."""
    listed = _listed(table, store, settings)
    if lacking := [name for name in _NEEDED if name not in listed]:
        raise BinfracError(
            f"{settings.url}: {table} has no {', '.join(lacking)}. Download the stars yourself, "
            "give the file, and name its columns with --column KEY=NAME."
        )
    errors = []
    for band in GAIA_BANDS:
        ways = ["flux_over_error"], ["flux", "flux_error"], ["mag_error"]
        named = ([archive_column(band, value) for value in way] for way in ways)
        errors += next((names for names in named if listed.issuperset(names)), [])
    return (*_NEEDED, *(name for name in _WELCOME if name in listed), *errors)
