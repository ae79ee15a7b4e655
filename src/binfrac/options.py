"""The options that `fit` and `analyse` share, and the settings that they stand for."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, TypeVar, cast

from binfrac.config.project import merge
from binfrac.config.sheet import nest
from binfrac.messages import BinfracError

Function = TypeVar("Function", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """From `target` to `seed`, each is a setting or one of the sample sheet's short names."""

    name: str | None
    columns: dict[str, str] | None
    archive: str | None
    target: str | None
    photometry: Any
    cluster: str | None
    min_probability: float | None
    isochrone: str | Path | None
    log_age: float | None
    metallicity: float | None
    distance_modulus: float | None
    extinction: float | None
    g_range: tuple[float, float] | None
    colour: str | None
    bands: Sequence[str] | None
    coefficients: dict[str, float] | None
    members: bool
    release: str | None
    models: Sequence[str] | None
    samplers: Sequence[str] | None
    seed: int | None
    cores: int | None
    settings: dict[str, Any] | None


def spelling_out_options(function: Function) -> Function:
    """Show `**options` as keywords to `help` and to a notebook, and refuse any other."""
    own, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    keywords = [
        inspect.Parameter(name, keyword, default=False if kind is bool else None, annotation=kind)
        for name, kind in Options.__annotations__.items()
    ]
    signature = own.replace(parameters=[*list(own.parameters.values())[:-1], *keywords])

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        signature.bind(*arguments, **options)
        return function(*arguments, **options)

    vars(checked)["__signature__"] = signature
    return cast(Function, checked)


def _absolute(path: str | Path) -> str:
    return str(Path(path).expanduser().absolute())


def given_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as they would stand in a config. `archive` belongs at its top level."""
    flat = {key: value for key, value in options.items() if value is not None and key != "name"}
    settings = flat.pop("settings", {})
    for option, setting in (("columns", "catalogue.columns"), ("archive", "archive.url")):
        if option in flat:
            flat[setting] = flat.pop(option)
    if flat.pop("cores", 1) < 1:
        raise BinfracError("--cores must be at least 1.")
    if "isochrone" in flat:
        flat["isochrone"] = _absolute(flat["isochrone"])
    if "photometry" in flat:
        is_file = isinstance(flat["photometry"], str | Path)
        flat["photometry"] = _absolute(flat["photometry"]) if is_file else "the table"
    return merge(settings, nest(flat))


def cluster_entry(catalogue: object, options: Options) -> tuple[str, dict[str, Any]]:
    """The cluster's name, and its settings."""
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
