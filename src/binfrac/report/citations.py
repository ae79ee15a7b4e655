"""What a result should cite: one list, for the page and for references.bib."""

from typing import Any, NamedTuple

from binfrac.photometry.gaia import GAIA_BANDS
from binfrac.photometry.infrared import INFRARED
from binfrac.report.papers import WORKS, Work

# The papers on each release of Gaia: on the whole, on its photometry, and on its parallaxes.
RELEASES = {
    "DR2": ("Gaia2018", "Evans2018", "Lindegren2018"),
    "EDR3": ("Gaia2021", "Riello2021", "Lindegren2021"),
    "DR3": ("Gaia2023", "Riello2021", "Lindegren2021"),
}
SURVEYS = {"2mass": "Skrutskie2006", "wise": "Wright2010"}
SAMPLERS = {"dynesty": "Speagle2020", "emcee": "ForemanMackey2013"}
ISOCHRONES = {
    "MIST": ("Dotter2016", "Choi2016"),
    "PARSEC": ("Bressan2012",),
    "Padova": ("Girardi2002", "Marigo2008"),
    "BaSTI": ("Hidalgo2018",),
    "pre-2018 BaSTI": ("Pietrinferni2004",),
    "Dartmouth": ("Dotter2008",),
}
# The services that only a note or a warning records, by the words that give each away.
_SERVICES = {
    "from OpenNGC": ("The cluster's position (CC BY-SA 4.0)", "OpenNGC"),
    "from SIMBAD": ("The cluster's position, through Sesame", "SIMBAD"),
    "PyGaia": ("The modelled photometric errors", "PyGaia"),
}


class Credit(NamedTuple):
    """A credit gives the `works` behind one `subject`. It has none if only the user knows them."""

    subject: str
    works: list[Work]


def _credit(subject: str, *keys: str) -> Credit:
    return Credit(subject, [WORKS[key] for key in keys])


def bands_of(summary: dict[str, Any]) -> list[str]:
    """Return the fitted bands' names. A stored summary may lack them, and is then of Gaia's."""
    of_colour = dict.fromkeys(["G", *summary["colour"].split("-")])
    return summary.get("bands") or [f"gaia.{label}" for label in of_colour]


def family_of(summary: dict[str, Any]) -> str:
    return summary["isochrone"].partition(",")[0]


def _data(summary: dict[str, Any]) -> list[Credit]:
    """Return the credits for the catalogue, its photometry and its corrections."""
    release, bands, found = summary["release"], bands_of(summary), []
    papers, systems = RELEASES.get(release, ()), {band.partition(".")[0] for band in bands}
    if release and not summary["simulated"]:
        name = "Gaia" if release == "unknown" else f"Gaia {release}"
        found.append(_credit(f"{name}, from ESA/Gaia/DPAC", *papers[: 1 + ("gaia" in systems)]))
    known = {band.name for band in (*GAIA_BANDS, *INFRARED)}
    if others := [band for band in bands if band not in known]:
        if not summary["simulated"]:
            found.append(_credit(f"The authors of your photometry in {', '.join(others)}"))
        found.append(_credit("The built-in extinction coefficients", "Cardelli1989"))
    found += [_credit(name.upper(), key) for name, key in SURVEYS.items() if name in systems]
    said = " ".join(summary["notes"] + summary["warnings"])
    found += [_credit(*service) for words, service in _SERVICES.items() if words in said]
    given = summary["provenance"]["settings"]["cmd"]["parallax_zero_point"]
    if papers and "parallax" in summary["member_extent"] and given is None:
        found.append(_credit("The parallax zero point", papers[2]))
    return found


def credits_of(summary: dict[str, Any], has_corner: bool) -> list[Credit]:
    """Return all that a result rests on. `has_corner` says that its report has a corner plot."""
    version = summary["provenance"]["versions"]["binfrac"]
    own = Work("binfrac", "The binfrac developers", f"binfrac {version}")
    found = [Credit("The method", [WORKS["Albrow2022"], own]), *_data(summary)]
    family = family_of(summary)
    found.append(_credit(f"The {family} isochrone", *ISOCHRONES.get(family, ())))
    if "systematic_error" in summary:
        found.append(_credit("The masses and infrared colours of real dwarfs", "Pecaut2013"))
    if summary.get("multiplicity"):
        found.append(_credit("The prior of the separations", "Raghavan2010"))
        found.append(_credit("The RUWE of close pairs", "Wood2021"))
    if (summary.get("mass") or {}).get("total"):
        found.append(_credit("The mass function of the faintest stars", "Kroupa2001"))
    for name, run in summary["models"][summary["headline_model"]]["samplers"].items():
        if not run.get("importance_sampled"):
            found.append(_credit(name, SAMPLERS[name]))
    if has_corner:
        found.append(_credit("corner", "ForemanMackey2016"))
    return [*found, _credit("Snakemake", "Molder2021")]


def bibliography(credits: list[Credit]) -> str:
    """Return the text of references.bib."""
    return "\n".join(work.bibtex() for credit in credits for work in credit.works)
