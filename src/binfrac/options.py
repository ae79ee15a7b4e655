"""The options that `fit` and `analyse` share, and the settings that they stand for."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, TypeVar, cast

from binfrac.config.fields import each
from binfrac.config.project import merge
from binfrac.config.settings import TABLES
from binfrac.config.sheet import nest
from binfrac.messages import BinfracError

Function = TypeVar("Function", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """These options are keywords, and one that is None takes its default.

    - `name` is the cluster's name in the results. Default: `cluster`, `target` or the file's name.
    - `columns` says which column holds a quantity, as in {"g": "Gmag_1"}. docs/inputs.md lists
      the keys. Default: the columns are recognised by their names.
    - `archive` is the URL of the TAP service. Default: ESA's, and then a mirror.
    - `target` is a cluster's name, to look up and to query the archive for.
    - `photometry` is a second table with more bands, to join by Gaia id or by position, or a
      list of them. `fit` needs paths, and `analyse` also takes a DataFrame or an astropy Table.
    - `known_binaries` is a table of stars that a survey found to be binary or single, by Gaia id
      or by position. It is given as `photometry` is.
    - `artificial_stars` is a table of the magnitudes that were put into the same images and found
      again. It is given as `photometry` is.
    - `known_periods` are the shortest and longest periods that this survey could find, in days.
      Default: (0, 10000).
    - `cluster` is the name of the cluster to take from a table of many.
    - `min_probability` is the least membership probability, from 0 to 1, if the table has one.
      Default: 0.5, unless hardly any star reaches it.
    - `isochrone` is the path of a MIST, PARSEC, BaSTI, Dartmouth or Padova file. Default: the
      offline PARSEC grid.
    - `log_age` is log10 of the age in years. Default: fitted.
    - `metallicity` is [M/H] in dex. Default: fitted.
    - `distance_modulus` is the true one, in mag. Default: from the parallaxes, or else fitted.
    - `extinction` is the mean A0 in mag. Default: what the isochrone includes, or else fitted.
    - `g_range` is the brightest and the faintest primary to fit, in mag of the first band.
      Default: from the isochrone and the data.
    - `mass_range` is the lightest and the heaviest primary to fit, in solar masses, in place of
      `g_range`.
    - `colour` is "G-RP", "BP-RP", "V-I" or the like, to fit that one alone. Default: every band.
    - `bands` are two or more to fit, the diagram's magnitude first, as in ["V", "I"]. Default:
      Gaia's, or else the table's one system, with any of 2MASS and WISE.
    - `coefficients` gives A / A0 by band, for a band that is not known or to overrule one.
    - `members`, if true, says that the table holds members only, so that no astrometric cut is
      made. Default: decided from the table.
    - `release` is Gaia's "DR2", "EDR3", "DR3" or "DR4". Default: what the table shows, or DR3.
    - `magnitudes` is "vega" or "ab", the system of the catalogue's bands other than Gaia's.
      Default: what the columns' names say, and else the isochrone's.
    - `models` are any of A, B, C, D, H, P and T, which config/README.md describes. The first gives
      the headline result. Default: ["A"].
    - `samplers` are "dynesty", "emcee" or both. Default: both, but a short run of emcee in
      `analyse` and in a quick fit.
    - `seed` seeds every fit and check. Default: 1.
    - `cores` is how many the workflow may use. Default: all. `analyse` and a quick fit use one.
    - `settings` holds any other settings of a cluster, nested as in the config, as in
      {"window": {"height": 1.5}}. The options above override it.
    """

    name: str | None
    columns: dict[str, str] | None
    archive: str | None
    target: str | None
    photometry: Any
    known_binaries: Any
    artificial_stars: Any
    known_periods: tuple[float, float] | None
    cluster: str | None
    min_probability: float | None
    isochrone: str | Path | None
    log_age: float | None
    metallicity: float | None
    distance_modulus: float | None
    extinction: float | None
    g_range: tuple[float, float] | None
    mass_range: tuple[float, float] | None
    colour: str | None
    bands: Sequence[str] | None
    coefficients: dict[str, float] | None
    members: bool
    release: str | None
    magnitudes: str | None
    models: Sequence[str] | None
    samplers: Sequence[str] | None
    seed: int | None
    cores: int | None
    settings: dict[str, Any] | None


def spelling_out_options(function: Function) -> Function:
    """Wrap a function that takes `**options`, so that it refuses any keyword but an option.

    For `help` and notebooks, its signature lists the options and its docstring gains theirs.
    """
    declared, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    keywords = [
        inspect.Parameter(name, keyword, default=False if kind is bool else None, annotation=kind)
        for name, kind in Options.__annotations__.items()
    ]
    signature = declared.replace(parameters=[*list(declared.parameters.values())[:-1], *keywords])

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        signature.bind(*arguments, **options)
        return function(*arguments, **options)

    vars(checked)["__signature__"] = signature
    if function.__doc__:  # `python -OO` strips docstrings.
        checked.__doc__ = f"{inspect.getdoc(function)}\n\n{inspect.getdoc(Options)}"
    return cast(Function, checked)


def _absolute(path: str | Path) -> str:
    return str(Path(path).expanduser().absolute())


def given_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options as nested settings, with absolute paths, and without those that are None.

    `name` and `cores` are no settings, and are dropped. `archive` belongs at a config's top level.
    """
    flat = {key: value for key, value in options.items() if value is not None and key != "name"}
    settings = flat.pop("settings", {})
    for option, setting in (("columns", "catalogue.columns"), ("archive", "archive.url")):
        if option in flat:
            flat[setting] = flat.pop(option)
    if flat.pop("cores", 1) < 1:
        raise BinfracError("--cores must be at least 1.")
    if "isochrone" in flat:
        flat["isochrone"] = _absolute(flat["isochrone"])
    for key in flat.keys() & TABLES:
        files = [
            _absolute(t) if isinstance(t, str | Path) else "the table" for t in each(flat[key])
        ]
        flat[key] = files[0] if len(files) == 1 else files
    return merge(settings, nest(flat))


def cluster_entry(catalogue: object, options: Options) -> tuple[str, dict[str, Any]]:
    """Return the cluster's name and its nested settings, from the arguments of a fit.

    `catalogue` is a path, a table in memory, or None if the options say where the stars are.
    """
    flat: dict[str, Any] = {key: value for key, value in options.items() if value is not False}
    name = flat.get("name") or flat.get("cluster") or flat.get("target")
    if isinstance(catalogue, str | Path):
        flat["file"] = _absolute(catalogue)
        name = name or Path(Path(catalogue).name.removesuffix(".gz")).stem
    elif catalogue is not None:
        flat["file"] = "the table"
    elif flat.get("target") is None and not (flat.get("settings") or {}).get("catalogue"):
        raise BinfracError("Give a file of stars, or a cluster's name with --target.")
    return name or "cluster", given_settings(flat)
