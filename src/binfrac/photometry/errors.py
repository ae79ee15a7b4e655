"""Which column holds each band's errors, and what an error of zero stands for."""

import re

import numpy as np
import pandas as pd

from binfrac.photometry import conventions
from binfrac.photometry.fluxes import without_unit
from binfrac.photometry.names import parse_band, parse_colour
from binfrac.photometry.options import Candidates
from binfrac.storage import Array
from binfrac.tables.headings import Candidate, squash

UNCLAIMED = "unclaimed errors"  # The key of the columns that look like errors, and are no band's.
_NEIGHBOURS = 51  # The stars of like magnitude that give a typical error; judgement.
_NEAR_ROUNDING = 2.5  # Errors within this factor of the least may have rounded to 0; judgement.


def _forms(name: str) -> list[object]:
    """Return a name in three forms, each laxer than the last: as written, as a band, any case."""
    plain = re.sub(r"(?<=[RI])c", "", name)  # The error of V-Ic may be that of VI.
    return [re.sub(r"[\W_]", "", name), parse_band(plain) or parse_colour(plain), squash(name)]


def _measured(name: str, company: list[str]) -> list[list[object]]:
    """Return the forms of each name of which this one could be the error.

    A name like ebv is a reddening, unless its `company` has ev and bv written in the same way.
    """
    matches = (re.fullmatch(form, name.strip(), re.IGNORECASE) for form in conventions.ERROR_FORMS)
    is_like_ev = name.isalpha() and {name[1:], name[0] + name[2:]} <= set(company)
    is_no_error = parse_band(name) or (re.fullmatch(conventions.REDDENING, name) and not is_like_ev)
    return [] if is_no_error else [_forms(match[1] + match[2]) for match in matches if match]


def _word_rank(name: str) -> int:
    """Return 0 for the name of an error, and more for that of a scatter, which may stand in."""
    words = conventions.SCATTER_WORDS
    return max((n for n, word in enumerate(words, 1) if word in name.lower()), default=0)


def errors_by_name(names: list[str], columns: list[Candidate]) -> Candidates:
    """Return each column's possible errors, the best first, under the key `error of POSITION`.

    They are those that are named after the column, the next one first, and then the very next
    column if that is just `err`. If a column has none, the errors that none claims are UNCLAIMED.
    """
    names = list(map(without_unit, names))
    measured = [_measured(name, names) for name in names]
    plain, errors = list(map(squash, names)), {}
    for column in columns:
        position = column.position
        # Letter case counts wherever it is all that tells two columns apart.
        forms = _forms(names[position])[: 3 if plain.count(plain[position]) == 1 else 2]
        # An error that is named after one column in full is not another's of the same band.
        others = set(plain) - {plain[position]}
        matches = [
            other
            for laxity, form in enumerate(forms)
            for other in (*range(position, len(names)), *range(position))
            for stem in measured[other]
            if form and stem[laxity] == form and stem[2] not in others
        ]
        if re.fullmatch(conventions.BARE_ERROR, "".join(plain[position + 1 : position + 2])):
            matches.append(position + 1)
        if best := sorted(dict.fromkeys(matches), key=lambda other: _word_rank(names[other])):
            errors[f"error of {position}"] = [Candidate(f"{column.key}_error", p) for p in best]
    if len(errors) < len(columns):
        claimed = {error.position for of_column in errors.values() for error in of_column}
        like = [p for p, name in enumerate(plain) if re.fullmatch(conventions.LIKE_AN_ERROR, name)]
        bands = [_forms(name)[1] for name in names]
        like += [
            p for p, stems in enumerate(measured) if any(s[1] and s[1] not in bands for s in stems)
        ]
        if unclaimed := [Candidate(UNCLAIMED, p) for p in sorted(set(like)) if p not in claimed]:
            errors[UNCLAIMED] = unclaimed
    return errors


def without_zeros(errors: Array, magnitudes: Array) -> tuple[Array, int]:
    """Return the errors with none of zero, and how many zeros were not merely rounded.

    A table with few decimals rounds its smallest errors to zero. Where stars of like magnitude have
    far larger ones, a zero is the scatter of a single measurement, and it is given their median.
    """
    is_zero, known = (errors == 0) & np.isfinite(magnitudes), (errors > 0) & np.isfinite(magnitudes)
    if not (is_zero.any() and known.any()):
        return errors, 0
    order, least = np.argsort(magnitudes[known]), errors[known].min()
    curve = pd.Series(errors[known][order]).rolling(_NEIGHBOURS, center=True, min_periods=1)
    typical = np.interp(magnitudes, magnitudes[known][order], curve.median())
    is_unknown = is_zero & (typical > _NEAR_ROUNDING * least)
    return np.select([is_unknown, is_zero], [typical, least / 2], errors), int(is_unknown.sum())
