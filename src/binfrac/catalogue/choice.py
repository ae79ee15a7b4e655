"""One column for each quantity of a table of stars."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from binfrac.catalogue.columns import STAR_COLUMNS, TEXT_COLUMNS, UNUSED_PROBABILITY
from binfrac.catalogue.companion_signs import SIGNS, pick_signs
from binfrac.messages import Remarks
from binfrac.photometry import gaia_check
from binfrac.photometry.conventions import G_KEY, PHOTOMETRY
from binfrac.photometry.gaia_check import rank
from binfrac.photometry.options import Candidates, Option, belongs, differ, read_options
from binfrac.photometry.release import DR4_BIAS, DR4_FLAGS
from binfrac.photometry.unusable import ABSOLUTE_ADVICE
from binfrac.tables.headings import Candidate
from binfrac.tables.names import names_clusters
from binfrac.tables.stored import NotNumbers, Stored
from binfrac.tables.values import exact_identifiers, is_plausible, text_identifiers

# A heading with one of these words may be a position, though it is no known name for one.
_LIKE_A_POSITION = re.compile(r"(?i:(?<![a-z])(?:ra|alpha)(?![a-z]))|^ra(?=[A-Z])|[a-z]R[Aa]$")


def _text_option(table: Stored, candidate: Candidate) -> Option | None:
    """Return a column of text with its cells, or None if they do not bear its name out."""
    key = candidate.key
    try:
        cells = table.text(candidate.position)
    except NotNumbers:
        if candidate.by_hand or key == "cluster":
            raise
        return None
    fits = key != "cluster" or candidate.by_hand or names_clusters(cells, candidate.weak)
    if key == "source_id" and candidate.weak and "any" in candidate.tags:
        fits = pc.all(pc.ascii_is_decimal(cells[:200])).as_py()
    elif key == "source_id" and candidate.weak:
        like_gaia = pc.match_substring_regex(cells[:200], r"(?i)^(gaia.?e?dr\d.?\d+|\d{16,19})$")
        fits = (pc.mean(like_gaia).as_py() or 0) > 0.9
    elif key == "id" and not candidate.by_hand:
        fits = pc.count_distinct(cells).as_py() > (len(cells) / 2 if candidate.weak else 1)
    return Option(candidate, table.headings[candidate.position].name, cells) if fits else None


def _hardly_varies(option: Option) -> bool:
    return len(np.unique(option.values[:2000])) < 0.1 * len(option.values[:2000])


def _is_a_probability(table: Stored, option: Option) -> bool:
    """Return whether a column with a doubtful name holds fractions, or percentages as HUGS's do.

    Those are -1 for a star that has none, and mostly near 0 or 100, unlike periods.
    """
    known = option.values[np.isfinite(option.values)]
    if not (option.fills or (known > 1).any()):
        return True
    if (table.numbers(option.candidate.position) == -1).sum() < option.fills or not len(known):
        return False
    return bool((known > 90).mean() > 0.1 and (np.abs(known - 50) > 40).mean() > 0.5)


def _options(
    table: Stored, key: str, candidates: list[Candidate], faults: list[str]
) -> list[Option]:
    """Return the columns whose values bear their names out, the best named first.

    `faults` gains why others do not.
    """
    options, quantity = [], STAR_COLUMNS.quantities[key]
    if key in TEXT_COLUMNS:
        options, candidates = list(filter(None, (_text_option(table, c) for c in candidates))), []
    for option in read_options(table, quantity, candidates):
        values, is_weak = option.values, option.candidate.weak
        if option.fault:
            faults += [] if is_weak else [option.fault]
        elif key == "probability" and is_weak and not _is_a_probability(table, option):
            continue
        elif key in ("ra", "dec") and is_weak and _hardly_varies(option):
            continue  # It is the cluster's.
        elif option.candidate.by_hand or is_plausible(quantity, values, option.fills):
            options.append(option)
        elif key in PHOTOMETRY[:4] and not np.isfinite(values).any():
            faults.append(f"{table.source}: {option.name} holds only empty cells or placeholders.")
        elif key in PHOTOMETRY[:4]:
            faults.append(
                f"{table.source}: {option.name} has a median of {np.nanmedian(values):.2f}, so it "
                f"is not Gaia's observed {(quantity.short or key).upper().replace('_', '-')}."
                + f" If it is absolute: {ABSOLUTE_ADVICE.lower()}."
                * (key == G_KEY)
            )
    return sorted(options, key=lambda option: (rank(option), option.candidate.order))


def _is_a_share(table: Stored, option: Option) -> bool:
    """Return whether a column varies, and holds fractions or percentages."""
    return pd.Series(option.values).nunique() > 1 and _is_a_probability(table, option)


def _pick(key: str, options: list[Option], g_tags: frozenset[str]) -> Option:
    """Return a key's best column: of no other release, whole, surely named, and tagged like G."""

    def merit(option: Option) -> tuple[Any, ...]:
        lacking = 0.0
        if key in ("source_id", "designation"):
            is_lost = pc.equal(exact_identifiers(option.values[:2000]), "")
            lacking = round(pc.mean(is_lost).as_py(), 1)
        elif key in ("ra", "dec", "parallax", "pmra", "pmdec"):
            # A cross-match can hold both the star's pmra and its cluster's pmRA.
            lacking = _hardly_varies(option)
        candidate, naming = option.candidate, rank(option)
        apart = candidate.tags != g_tags
        return naming[0] == 3, lacking, candidate.weak, apart, naming, candidate.order

    return min(options, key=merit)


def _pick_ids(picks: dict[str, Option], ids: list[Option]) -> dict[str, Option]:
    """Return the columns of id and source_id that replace or add to those of `picks`.

    `ids` are the options for id, the best named first. A column that the user named as either is
    the id if it holds text. If it holds numbers it is the source_id, unless another was named.
    """
    gaias = picks.get("source_id")
    by_hand = [option for option in (*ids, gaias) if option and option.candidate.by_hand]
    for named in by_hand[:1]:
        if (pc.mean(pc.not_equal(text_identifiers(named.values[:2000]), "")).as_py() or 0) > 0.5:
            return {"id": named}
        if named is not gaias:
            return {"id": named, "source_id": by_hand[-1]}
    others = [o for o in ids if not gaias or o.candidate.position != gaias.candidate.position]
    return {"id": (others or ids)[0]} if ids else {}


def _warn_of_positions(
    table: Stored, options: dict[str, list[Option]], candidates: Candidates, remarks: Remarks
) -> None:
    """Warn of positions that may be in radians, or of an unread column that may hold some."""
    if options["ra"] and options["dec"]:
        ra, dec = options["ra"][0], options["dec"][0]
        is_small = np.nanmax(ra.values) < 2 * np.pi and np.nanmax(np.abs(dec.values)) < np.pi / 2
        if is_small and "coord" in ra.name and not table.headings[ra.candidate.position].unit:
            remarks.warn(
                f"{ra.name} and {dec.name} are read in degrees. If they are in radians, name them "
                f"{ra.name}_rad and {dec.name}_rad."
            )
    elif not (options["l"] and options["b"]) and not {"not ra", "not dec"} & candidates.keys():
        names = [h.name for h in table.headings if _LIKE_A_POSITION.search(h.name)]
        if names := [name for name in names if not re.search("(?i)pm|mu|err|off|fe", name)]:
            remarks.warn(
                f"{names[0]} may be a position, and is not used. If it is one, give --column "
                f"ra={names[0]} and --column dec=NAME."
            )


def choose_columns(
    table: Stored,
    candidates: Candidates,
    release: str | None,
    remarks: Remarks,
    with_gaia: bool = True,
) -> dict[str, Option]:
    """Return one column for each key of STAR_COLUMNS that the table has.

    `release` is the one that the user stated. If `with_gaia`, a table that lacks Gaia's photometry
    raises LacksGaia.
    """
    faults: dict[str, list[str]] = {key: [] for key in STAR_COLUMNS.quantities}
    options = {
        key: _options(table, key, candidates.get(key, []), faults[key])
        for key in STAR_COLUMNS.quantities
        if key not in SIGNS
    }
    if with_gaia:
        gaia_check.check_photometry(table, options, faults)
    for key in ("ra", "dec", "parallax", "pmra", "pmdec", "probability", DR4_BIAS, *DR4_FLAGS):
        if faults[key] and not options[key]:
            remarks.warn(f"{faults[key][0]} It is not read.")
    likely = [o for o in options.pop(UNUSED_PROBABILITY) if _is_a_share(table, o)]
    if likely and not options["probability"] and "not probability" not in candidates:
        remarks.warn(
            f"{likely[0].name} may be a membership probability, and is not used. If it is one, "
            f"give --column probability={likely[0].name}."
        )
    _warn_of_positions(table, options, candidates, remarks)
    options |= {key: gaia_check.of_release(options[key], release) for key in PHOTOMETRY}
    picks = gaia_check.pick_photometry(table, options, remarks) if options[G_KEY] else {}
    g_tags = picks[G_KEY].candidate.tags if G_KEY in picks else frozenset()
    ids = options.pop("id")
    for key, columns in options.items():
        if (chosen := picks.get(measured := key.removesuffix("_error"))) and measured != key:
            unchosen = _options(table, measured, candidates.get(f"not {measured}", []), [])
            columns = [o for o in columns if belongs(o, chosen, options[measured] + unchosen)]
        if columns and key not in picks:
            picks[key] = _pick(key, columns, g_tags)
    if not {"l", "b"} <= set(picks):  # Alone, B is a magnitude.
        picks = {key: option for key, option in picks.items() if key not in ("l", "b")}
    if rivals := [
        option.name
        for option in options["probability"]
        if not option.candidate.weak and differ(option, picks["probability"])
    ]:
        remarks.warn(
            f"{picks['probability'].name} is taken for the membership probability, and {rivals[0]} "
            "could be too. Choose with --column probability=NAME."
        )
    return picks | _pick_ids(picks, ids) | pick_signs(table, candidates, g_tags, remarks)
