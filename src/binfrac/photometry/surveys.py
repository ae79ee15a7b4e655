"""The surveys whose columns' names show whose bands they are, without stating it."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Survey(NamedTuple):
    """A column is of a survey's `system` if its name matches `names`, and any heading `sign`.

    `flux_unit` is that of the survey's fluxes.
    """

    system: str
    names: str
    sign: str
    flux_unit: str = ""


_OF_PS1 = r"[grizy]f?(mean)?(psf|kron|ap)(mag|flux)"
_OF_RUBIN = r"[ugrizy]_(free_?)?(psf|cmodel|kron|calib)"
_OF_DES = r"(wavg_|sof_)?(mag_psf|psf_mag(_aper_8)?)_"
# The first that fits is taken. A sign has g or z, since v_psf and i_psf may well be Johnson's.
_SURVEYS = (
    Survey("ps1", _OF_PS1, _OF_PS1, "Jy"),
    Survey("lsst", f"{_OF_RUBIN}(flux|mag)", f"{_OF_RUBIN}flux|coord_ra|(?-i:._psfMag)", "nJy"),
    Survey("lsst", r"psflux_[ugrizy]", r"psflux_[ugrizy]", "nJy"),
    Survey("skymapper", r"[uvgriz]_?(psf|petro)", r"[gz]_?(psf|petro)"),
    # DES and DELVE, then the NOIRLab Source Catalog and SMASH, then the Legacy Surveys.
    Survey(
        "decam",
        f"({_OF_DES}|mag_auto_)[ugrizy]",
        f"{_OF_DES}[gz]|(coadd|quick)_object_id",
    ),
    Survey("decam", r"[ugrizy](mag)?", r"(ndet|nphot)[gz]|vrmag"),
    Survey("decam", r"(flux|mag)_[griz]", r"flux_ivar_[gz]", "nanomaggy"),
    Survey("sdss", r"(psf|c?model)(mag|flux)_[ugriz]", r"(psf|c?model)(mag|flux)_.", "nanomaggy"),
)
# A star is best measured by the fit of a PSF, and by the mean of many. These suit galaxies.
_EXTENDED = r"kron|petro|auto|model|aper(?!_8)|apmag|apflux|calibflux"
_AVERAGED = r"wavg|meanpsf"


def survey_of(name: str, company: Sequence[str]) -> Survey | None:
    """Return the survey that gives a column this name, among the table's names in `company`."""
    for survey in _SURVEYS:
        if re.fullmatch(survey.names, name.strip(), re.IGNORECASE) and any(
            re.fullmatch(survey.sign, other.strip(), re.IGNORECASE) for other in company
        ):
            return survey
    return None


def measure_rank(name: str) -> int:
    """Return a rank from 0 to 2 for how a column measures a star, the best first."""
    if re.search(_EXTENDED, name, re.IGNORECASE):
        return 2
    return 0 if re.search(_AVERAGED, name, re.IGNORECASE) else 1
