"""What the text around an isochrone's rows says: their columns, family, age and metallicity."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from binfrac.messages import BinfracError

# The lower-case names of the column of initial mass. The last is Dartmouth's, which has no other.
MASSES = ("initial_mass", "mini", "m_ini", "m/mo(ini)", "(m/mo)in", "m/mo")
UNNAMED = "user-supplied"  # The family of a file that shows none.
# Each family's own names of columns, in lower case, and the words of its own header.
_FAMILIES = {
    "Dartmouth": ({"logteff"}, r"mix-len"),
    "MIST": ({"isochrone_age_yr", "log10_isochrone_age_yr", "[fe/h]_init"}, r"\bmist version"),
    "pre-2018 BaSTI": ({"(m/mo)in"}, r"isochrone by pietrinferni"),
    "BaSTI": ({"m/mo(ini)", "m/mo(fin)"}, r"\bbasti-iac"),
    "Padova": ({"log(age/yr)", "logageyr", "m_act"}, r"\bmarigo et al. \(2008"),
    "PARSEC": ({"zini", "int_imf", "g_bpmag"}, r"based on parsec"),
}
_LONGEST_PREAMBLE = 500  # In lines (judgement).
_NUMBER = r"([+-]?\d*[.,]?\d+(?:e[+-]?\d+)?)"
_IS = rf"\s*=\s*{_NUMBER}"
# The ways in which a comment states an age, with the years in each one's unit.
_STATED_AGES = {
    rf"\bage{_IS}\s*yr": 1.0,
    rf"\b(?:age|t) ?\(myr\){_IS}": 1e6,
    rf"\bage{_IS}\s*myr": 1e6,
    rf"\b(?:age|t) ?\(gyr\){_IS}": 1e9,
    rf"\bage{_IS}[\s,;]*(?:gyr|eeps)": 1e9,
}
_OLDEST = 2.5e10  # An age of more years than this is in some other unit (judgement).
# The share of the metals that are alpha elements, in Salaris, Chieffi & Straniero (1993).
_ALPHA_SHARE = 0.638


def cells_of(line: str, delimiter: str | None) -> list[str]:
    """Return the cells of a line, which is split at white space if `delimiter` is None."""
    if delimiter is None:
        # A negative number that fills its fixed width touches the one before.
        return re.sub(r"(?<=\.\d\d)(\d*)-(?=\d)", r"\1 -", line).replace('"', " ").split()
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter), [])]


def names_of(line: str) -> tuple[list[str], str | None]:
    """Return the column names in a header's line, and its delimiter, or None for white space."""
    marks = ";,|" if re.search(r"\w +\w+ +\w", line) else ";,|\t"
    delimiter = next((mark for mark in marks if mark in line), None)
    line = re.sub("(?i)_fsbmag", "mag", line).strip(" ")
    # pandas takes the header's comment mark for a name, and every name is then one place late.
    line = re.sub(r'^([,;\t]?)"?#"?[,;\t]', r"\1", line)
    return [name.strip("# ") for name in cells_of(line.lstrip("#"), delimiter)], delimiter


def find_header(lines: Sequence[str]) -> int | None:
    """Return the index of the line that names an isochrone's columns, or None.

    It is the last before the rows to name the initial mass, since a comment may do so too.
    """
    found = None
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        if set(MASSES) & {name.lower() for name in names_of(line)[0]}:
            found = index
        elif found is not None and line.strip() and not line.startswith("#"):
            break
    return found


def family_of(names: Sequence[str], preamble: str) -> str:
    """Return the family of models that a file's lower-case column `names` or its preamble show."""
    for family, (own, words) in _FAMILIES.items():
        if own & set(names) or re.search(words, preamble, re.IGNORECASE):
            return family
    return UNNAMED


def _numbers(text: str) -> list[float]:
    return [float(number.replace(",", ".")) for number in re.findall(_NUMBER, text)]


def stated_values(comments: str) -> dict[str, float]:
    """Return those of `log_age`, `metallicity` and `z` that comments state, the last of each."""
    text, found = comments.lower(), {}
    patterns = {"z": r"\bz", "metallicity": r"\[(?:m|fe)/h\]", "log_age": r"\blog[ _(]?age\)?"}
    for key, name in patterns.items():
        if values := re.findall(name + _IS, text):
            found[key] = _numbers(values[-1])[0]
    for pattern, years in _STATED_AGES.items():
        if (values := re.findall(pattern, text)) and 0 < (
            age := years * _numbers(values[-1])[0]
        ) < _OLDEST:
            found["log_age"] = float(np.log10(age))
    # Dartmouth's abundances end a small table, whose names are on the line above.
    if tables := re.findall(r"\[fe/h\]\W+\[a/fe\][^\w\n]*\n(.*\d.*)", text):
        *_, iron, alpha = [np.nan, *_numbers(tables[-1])]
        found["metallicity"] = iron + np.log10(1 + _ALPHA_SHARE * (10**alpha - 1))
    return found


def stated_extinction(preamble: str, path: Path) -> float:
    """Return the A_V that the text above the header states, in mag, or 0 if it states none.

    It may read "Av = 0.5", or be one of a list such as "Av, Rv = 0.5 3.1".
    """
    for line in preamble.lower().split("\n"):
        if not re.search(r"\ba_?v\b", line):
            continue
        for names, values in re.findall(r"((?:\w+ *, *)*\w+)\W*?[=:]([\d\s.,;e+-]+)", line):
            keys = re.findall(r"[a-z]\w*", names.replace("_", ""))
            numbers = re.findall(_NUMBER, values)
            if "av" in keys and numbers and (len(keys) == 1 or len(keys) == len(numbers)):
                return float(numbers[keys.index("av")].replace(",", "."))
        if "extinction" in line and re.search(r"\d", line):
            raise BinfracError(
                f"{path}: the extinction in {line.strip()!r} cannot be read. Write that line as "
                "'# extinction: Av = 0.5', with the file's own value."
            )
    return 0.0
