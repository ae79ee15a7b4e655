"""The catalogues of the HST UV Globular Cluster Survey, HUGS (Nardiello et al. 2018).

They have no header row, and are known by their values, with or without their comments.
"""

import re

from binfrac.tables.legend import Legend, entries
from binfrac.tables.stored import Heading

_FILTERS = ("F275W", "F336W", "F438W", "F606W", "F814W")
_DECIMAL = r"-?\d+\.\d+"
_FRACTION = r"-?[01]\.\d+"
_COUNT = r"\d{1,3}(\.0)?"
# What follows a filter's name in each of its six headings, and the form of the cells below.
_OF_A_FILTER = {
    "": _DECIMAL,
    "_RMS": _DECIMAL,
    "_QFIT": _FRACTION,
    "_RADXS": _DECIMAL,
    "_NFOUND": _COUNT,
    "_NGOOD": _COUNT,
}
# The qualities of a star that was not measured in that filter.
_BLANKS = {"_QFIT": r"^\s*0[.,]?0*\s*$", "_RADXS": r"^\s*9[.,]9999\s*$"}
_FIRST = {"X": _DECIMAL, "Y": _DECIMAL}
_LAST = {
    "Pmemb": r"(-1|\d\d?|100)\.\d+",
    "RA": r"\d{1,3}\.\d+",
    "Dec": r"[+-]?\d\d?\.\d+",
    "ID": r"[A-Z]\d+",
    "ITERATION": _COUNT,
}
_FORMS = [*_FIRST.values(), *[*_OF_A_FILTER.values()] * len(_FILTERS), *_LAST.values()]
# A table that was saved again may have lost a whole number's decimals.
_ROW = re.compile(" ".join(form.replace(r"\.\d+", r"([.,]\d*)?") for form in _FORMS))


def hugs_columns(above: list[str], rows: list[list[str]]) -> Legend | None:
    """Return the legend if the first `rows` are those of HUGS, or else None.

    The lines `above` them may name the filters, which are not the same for every cluster.
    """
    if sum(bool(_ROW.fullmatch(" ".join(map(str.strip, row)))) for row in rows) < 0.9 * max(
        len(rows), 1
    ):
        return None
    texts = entries(above)
    starts = range(len(_FIRST) + 1, len(_FORMS) - len(_LAST), len(_OF_A_FILTER))
    stated = [re.findall(r"F\d{3}W", texts.get(number, "")) for number in starts]
    filters = [[*names, usual][0] for names, usual in zip(stated, _FILTERS, strict=True)]
    names = [*_FIRST, *(name + suffix for name in filters for suffix in _OF_A_FILTER), *_LAST]
    note = f"Its {len(names)} columns are laid out as in HUGS (Nardiello et al. 2018)"
    note += ", with" if all(stated) else ", so its filters are taken to be"
    return Legend(
        [Heading(name, description=texts.get(n, "")) for n, name in enumerate(names, 1)],
        f"{note} {', '.join(filters)}.",
        {at: _BLANKS[end] for at, name in enumerate(names) for end in _BLANKS if end in name},
    )
