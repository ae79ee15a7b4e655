"""What to tell the user of bands that were guessed, or that a table does not give."""

from collections.abc import Sequence

from binfrac.messages import Remarks
from binfrac.photometry.bands import CAMERAS, Band
from binfrac.photometry.known import SLOAN_LIKE
from binfrac.photometry.table_bands import Column
from binfrac.photometry.unusable import FILTER_OF_LETTER


def _as_filters(columns: dict[Band, Column], filters: dict[str, str]) -> str:
    """Return the options that read Johnson's bands as the `filters`, held by their letters."""
    return " ".join(
        f"--column {'-'.join(filters[band.label] for band in column.bands)}={column.name}"
        for column in columns.values()
        if all(band.system == "johnson" and band.label in filters for band in column.bands)
    )


def say_guesses(guessed: dict[Band, Column], has_pixels: bool, remarks: Remarks) -> None:
    """Say that the system of these bands is only a guess, and how to state it.

    It is a warning for a small v and i alone beside pixels, which is how HST's catalogues look.
    """
    for system in ("johnson", *SLOAN_LIKE):
        if not (columns := {band: guessed[band] for band in guessed if band.system == system}):
            continue
        names = ", ".join(column.name for column in columns.values())
        bands = " ".join(band.name for band in columns)
        text = f"The system of {names} is a guess: {bands}."
        if system != "johnson":
            example = " ".join(f"ps1.{band.label}" for band in columns if band.label in "griz")
            remarks.announce(f"{text} Name any other survey, as in --bands {example or 'ps1.g'}.")
            continue
        options = _as_filters(columns, FILTER_OF_LETTER) or "--column F606W=NAME"
        text += f" For HST's, name the filters, as in {options}."
        if has_pixels and names.islower() and {band.label for band in columns} == {"V", "I"}:
            remarks.warn(f"{text} If the guess is right, --bands {bands} says so.")
        else:
            remarks.announce(text)


def why_unusable(unusable: Sequence[tuple[str, str]], *bands: Band) -> str:
    """Return in sentences why columns do not give these `bands`, or any, or an empty string."""
    labels = {band.label.lower() for band in bands}
    reasons = [why for label, why in unusable if not bands or label.lower() in labels]
    return " ".join(f"{why}." for why in reasons[:3])


def lettered_columns(asked: Sequence[Band], columns: dict[Band, Column]) -> str:
    """Return the options that would read a camera's bands from `columns` with Johnson's letters.

    The answer is empty unless each filter has a letter of its own that is nearest to it.
    """
    filters = [band for band in asked if band.system in CAMERAS]
    if not (letters := [band for band in columns if band.system == "johnson"]):
        return ""
    nearest = [min(letters, key=lambda b: abs(b.extinction - f.extinction)) for f in filters]
    by_letter = {letter.label: band.label for letter, band in zip(nearest, filters, strict=True)}
    return _as_filters(columns, by_letter) if len(by_letter) == len(filters) else ""
