"""A SIMULATED cluster, star by star, with Kepler orbits. It shares nothing with the model."""

import numpy as np
import pandas as pd

from binfrac.config.settings import Analysis
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.pipeline.fitting import for_study
from binfrac.pipeline.stages import Stages

LOG_AGE = 8.76


def projected_au(total_mass, rng, widest_au):
    axis = np.full(len(total_mass), np.inf)
    while (broken := axis > widest_au).any():
        years = 10 ** rng.normal(5.03, 2.28, broken.sum()) / 365.25
        axis[broken] = np.cbrt(total_mass[broken] * years**2)
    eccentricity, phase, cosine = rng.random((3, len(axis)))
    anomaly = np.full(len(axis), np.pi)
    for _ in range(20):
        miss = anomaly - eccentricity * np.sin(anomaly) - np.pi * phase
        anomaly -= miss / (1 - eccentricity * np.cos(anomaly))
    return axis * (1 - eccentricity * np.cos(anomaly)) * np.sqrt(1 - cosine**2)


def simulate(parsecs, systems, seed, widest_au=1e4, binary_fraction=0.5):
    """The sources that Gaia would list, and every system's primary mass, q and kind."""
    rng = np.random.default_rng(seed)
    isochrone = select_isochrone(parsec_grid(), LOG_AGE, None, nearest=True)
    mass = 0.3 * (1 + rng.pareto(1.3, systems))
    mass = mass[mass < isochrone.mass[-1]]
    q = rng.random(len(mass)) * (rng.random(len(mass)) < binary_fraction)
    bands = isochrone.magnitudes.values()
    first, second = (
        np.array([np.interp(m, isochrone.mass, band, left=40) for band in bands])
        + 5 * np.log10(parsecs / 10)
        for m in (mass, mass * q)
    )
    arcsec = projected_au(mass * (1 + q), rng, widest_au) / parsecs
    contrast = np.clip(second[0] - first[0], 0, 14)
    resolved = (q > 0) & (arcsec > 0.7 + 0.035 * contrast**2)
    blended = -2.5 * np.log10(10 ** (-0.4 * first) + 10 ** (-0.4 * second))
    mags = np.hstack([np.where(resolved, first, blended), second[:, resolved]])
    place = rng.normal(0, np.degrees(4 / parsecs), (len(mass), 2)) @ [1, 1j]
    offset = arcsec / 3600 * np.exp(2j * np.pi * rng.random(len(mass)))
    place = np.r_[place, (place + offset)[resolved]]
    table = pd.DataFrame({"source_id": 1 + np.arange(len(place)), "simulated": True})
    table["ra"], table["dec"] = 100 + place.real, place.imag
    error = np.hypot(0.001, 0.006 * 10 ** (0.3 * (mags[0] - 18)))
    for band, true in zip(("g", "bp", "rp"), mags, strict=True):
        table[f"phot_{band}_mean_mag"] = rng.normal(true, np.hypot(error, 0.003))
        table[f"phot_{band}_mean_flux_over_error"] = 1.0857 / error
    return table[mags[0] < 19], pd.DataFrame({"mass": mass, "q": q, "resolved": resolved})


def stages_for(table, modulus, log_age=LOG_AGE, extinction=0.0, **more):
    settings = {
        "membership": {"members_only": True},
        "isochrone": {"log_age": log_age, "metallicity": 0.0},
        "cmd": {"distance_modulus": modulus, "extinction": extinction},
    }
    return Stages("simulated", for_study(Analysis.model_validate(settings | more)), table)


def truth(systems, mass_range, q=0.5):
    """The share of pairs among the stars that pass for primaries, and then the true share."""
    inside = systems["mass"].between(*mass_range)
    intruders = systems["resolved"] & (systems["mass"] * systems["q"]).between(*mass_range)
    pairs = inside & (systems["q"] > q)
    unresolved = (pairs & ~systems["resolved"]).sum() / (inside.sum() + intruders.sum())
    return unresolved, pairs.sum() / inside.sum()
