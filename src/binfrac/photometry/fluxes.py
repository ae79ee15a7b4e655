"""Fluxes in janskys or maggies, which are AB magnitudes in another form."""

import re
from dataclasses import replace

import numpy as np

from binfrac.photometry.magnitudes import MAG_PER_FRACTION
from binfrac.photometry.options import Option
from binfrac.photometry.surveys import survey_of
from binfrac.tables.headings import Quantity
from binfrac.tables.stored import Heading

FLUX = Quantity("flux", limits=(0.0, 1e19))  # A negative flux has no magnitude.
_AB_ZERO_POINT = 10 ** (0.4 * 8.9)  # The flux of magnitude 0, in Jy (Oke & Gunn 1983).
_PREFIXES = {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0}
_PREFIXES |= {"\u00b5": 1e-6, "\u03bc": 1e-6, "mu": 1e-6}
_UNIT = rf"({'|'.join(_PREFIXES)})[ -]?(?:(jy|janskys?)|mgy|magg(?:y|ies))"
_UNIT_IN_NAME = re.compile(rf"[\s_(\[]+({_UNIT})[)\]]?$", re.IGNORECASE)
_SCALED_UNIT = re.compile(rf"(?:(\d[\d.]*(?:e[+-]?\d+)?)\s*)?{_UNIT}", re.IGNORECASE)


def without_unit(name: str) -> str:
    """Return a name without any unit of flux at its end."""
    return _UNIT_IN_NAME.sub("", name)


def janskys(heading: Heading, company: list[str]) -> float | None:
    """Return the size in Jy of a column's unit, or None if that is no known unit of flux.

    A column that states no unit may have that of the survey which the names in `company` show.
    """
    in_name, survey = _UNIT_IN_NAME.search(heading.name), survey_of(heading.name, company)
    usual = survey.flux_unit if survey and "flux" in heading.name.lower() else ""
    unit = heading.unit.strip("[]()- ") or (in_name[1] if in_name else usual)
    if not (match := _SCALED_UNIT.fullmatch(unit)):
        return None
    size = float(match[1] or 1) * _PREFIXES[match[2].lower()]
    return size if match[3] else size * _AB_ZERO_POINT


def is_flux(heading: Heading) -> bool:
    """Return whether a column's name or unit says that it holds fluxes, and not magnitudes."""
    by_name = re.search("flux(?!.*mag)", heading.name, re.IGNORECASE) and "mag" not in heading.unit
    return bool(by_name or janskys(heading, []))


def as_magnitude_name(heading: Heading) -> str:
    """Return the name that a column of fluxes would have if it held magnitudes."""
    if not is_flux(heading) or heading.name.lower().startswith("phot_"):  # Those are Gaia's.
        return heading.name
    return re.sub(r"(?i)(?<![a-z])psflux|flux|^f(?:nu)?_", "mag", without_unit(heading.name))


def as_magnitudes(flux: Option, unit: float) -> Option:
    """Return a column of fluxes, whose `unit` is in Jy, as AB magnitudes."""
    shares = np.where(flux.values > 0, flux.values, np.nan) * unit / _AB_ZERO_POINT
    return replace(flux, values=-2.5 * np.log10(shares))


def as_magnitude_errors(error: Option, unit: float, magnitudes: Option) -> Option:
    """Return in mag the errors of the fluxes of these `magnitudes`. Their `unit` is in Jy."""
    values = error.values
    if "ivar" in error.name.lower():
        values = np.where(values > 0, values, np.nan) ** -0.5
    flux = _AB_ZERO_POINT * 10 ** (-0.4 * magnitudes.values)
    return replace(error, values=MAG_PER_FRACTION * values * unit / flux)
