"""2MASS's photometry of a cone's stars, from the Gaia archive's own cross-match."""

from pathlib import Path

from binfrac.archive.answers import SUFFIX, Answer, checked_answer, keep, parsed
from binfrac.archive.cone import cone_conditions, gaia_schema, services, table_of
from binfrac.archive.download import first_answer
from binfrac.archive.tap import GaiaService
from binfrac.archive.target import Target
from binfrac.config.archive import Archive
from binfrac.config.sources import Query
from binfrac.messages import BinfracError, log
from binfrac.storage import fingerprint, write_text

_COLUMNS = ("j_m", "j_msigcom", "h_m", "h_msigcom", "ks_m", "ks_msigcom", "ph_qual")
_MOST_SECONDS = 300.0


def cross_match_adql(query: Query, release: str | None, target: Target) -> str:
    """A query of its own, so that the cone neither waits for it nor fails with it."""
    schema = gaia_schema(release)
    return (
        f"SELECT gaia.source_id, {', '.join(f'tmass.{name}' for name in _COLUMNS)} "
        f"FROM {table_of(query, release)} AS gaia "
        f"JOIN {schema}.tmass_psc_xsc_best_neighbour AS best ON best.source_id = gaia.source_id "
        f"JOIN {schema}.tmass_psc_xsc_join AS link "
        "ON link.clean_tmass_psc_xsc_oid = best.clean_tmass_psc_xsc_oid "
        "JOIN gaiadr1.tmass_original_valid AS tmass "
        "ON tmass.designation = link.original_psc_source_id "
        f"WHERE {cone_conditions(query, target, 'gaia.')} ORDER BY gaia.source_id"
    )


def download_cross_match(adql: str, store: Path, settings: Archive) -> Path:
    """Its table, fetched only if `store` lacks it, or else a text that says why there is none."""
    path = store / f"2mass-{fingerprint(adql)[:16]}{SUFFIX}"
    if path.exists():
        log.info("Using the earlier download %s.", path)
        return parsed(path)
    settings = settings.model_copy(update={"attempts": 1})

    def fetch(url: str) -> Answer:
        answer = GaiaService(url, settings, store, _MOST_SECONDS).query(adql)
        return checked_answer(answer, url, ("source_id", *_COLUMNS), settings)

    log.info("Querying %s: %s", settings.url, adql)
    reason = path.with_name(path.name.replace(SUFFIX, ".failed.txt"))
    try:
        advice = "Try again later, give --photometry FILE, or set catalogue.cross_match to false."
        keep(first_answer(fetch, services(settings), settings, advice), path)
    except BinfracError as error:
        write_text(reason, str(error))
        return reason
    reason.unlink(missing_ok=True)
    return parsed(path)
