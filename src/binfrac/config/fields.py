"""The types that settings share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be smaller than the second")
    return pair


def _distinct_list(value: Any) -> Any:
    """Return a list, or a text of words, as a list of strings without repeats."""
    items = value.replace(",", " ").split() if isinstance(value, str) else value
    return list(dict.fromkeys(map(str, items))) if isinstance(items, list | tuple) else items


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _upper(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def each(given: Any) -> list[Any]:
    """Return as a list the files or tables of a setting that may have none, one or several."""
    if isinstance(given, list | tuple):
        return list(given)
    return [] if given is None or (isinstance(given, str) and not given) else [given]


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Rising = AfterValidator(_rising)
Range = Annotated[tuple[float, float], Rising]
FractionRange = Annotated[tuple[Fraction, Fraction], Rising]
Normal = tuple[float, Positive]
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_]*$")]
Url = Annotated[str, Field(pattern=r"^https?://[^\s/]+\S*$")]
Lower = BeforeValidator(_lower)
Upper = BeforeValidator(_upper)
Listed = BeforeValidator(_distinct_list)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )
