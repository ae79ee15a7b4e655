"""Which column is which, settled by the values where the names leave doubt."""

import re
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from binfrac.cluster.columns import (
    BP,
    KEYS,
    PHOTOMETRY,
    RP,
    TEXT_COLUMNS,
    Candidate,
    G,
    check_named,
    find_candidates,
    full_keys,
    short_key,
)
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.magnitudes import colour_relation_miss
from binfrac.tables.formats import open_table
from binfrac.tables.names import names_clusters
from binfrac.tables.stored import Heading, NotNumbers, Search, Stored
from binfrac.tables.values import exact_identifiers, is_plausible, read_numbers

# Magnitudes by which the brighter stars' median may miss Gaia's relation between its colours.
_AS_GOOD, _SUSPECT, _FOREIGN = 0.03, 0.1, 0.2
_SAME_MAGNITUDE, _LEAST_MODULUS = 0.001, 3.0
_ADVICE = (
    "Gaia column names, such as phot_g_mean_mag or Gmag. Add one, or name your columns with "
    "--column g=NAME --column bp_rp=NAME (catalogue.columns)."
)


@dataclass(frozen=True)
class RawTable:
    """The known columns of a file, under the archive's names, and the heading taken for each."""

    source: str
    kind: str
    frame: pd.DataFrame
    header: list[str]
    preamble: str
    chosen: dict[str, Heading]
    tags: dict[str, frozenset[str]]
    passed_over: dict[str, list[str]]


@dataclass(frozen=True, eq=False)
class _Option:
    found: Candidate
    name: str
    values: Any
    fills: int = 0

    @property
    def rank(self) -> tuple[int, bool, bool, bool, bool]:
        """Lowest for the name that says most plainly that the column is of Gaia DR3."""
        tags = self.found.tags
        release = 0 if tags & {"dr3", "edr3"} else 3 if tags & {"dr1", "dr2"} else 2
        if release == 2 and ("gaia" in tags or "phot_" in self.name.lower() or self.name in KEYS):
            release = 1
        return release, self.found.weak, self.is_small_g, self.found.order >= 100, bool(tags)

    @property
    def is_small_g(self) -> bool:
        return bool(re.fullmatch(r"(.*[._])?(g|g_?mag|mag_?g)([._ ].*)?", self.name)) and not (
            "gaia" in self.found.tags or "phot_" in self.name or self.found.by_hand
        )


def _text_option(table: Stored, key: str, found: Candidate) -> Any:
    cells = table.text(found.position)
    if key == "cluster" and not found.by_hand:
        return cells if names_clusters(cells, found.weak) else None
    if key == "source_id" and found.weak:
        like_gaia = pc.match_substring_regex(cells[:200], r"(?i)^(gaia.?e?dr\d.?\d+|\d{16,19})$")
        return cells if (pc.mean(like_gaia).as_py() or 0) > 0.9 else None
    return cells


def _options(
    table: Stored, key: str, candidates: list[Candidate], faults: list[str]
) -> list[_Option]:
    """The candidates whose values bear their names out. `faults` gains why others do not."""
    options = []
    for found in candidates:
        name = table.headings[found.position].name
        try:
            if key in TEXT_COLUMNS:
                if (cells := _text_option(table, key, found)) is not None:
                    options.append(_Option(found, name, cells))
                continue
            values, fills = read_numbers(table, key, found.position, found.unit)
        except BinfracError as error:
            is_words = isinstance(error, NotNumbers)
            if found.by_hand or key == "cluster" or not (is_words or found.weak):
                raise
            faults += [] if found.weak else [str(error)]
            continue
        if key == "probability" and found.weak and (fills or (values > 1).any()):
            continue
        if found.by_hand or is_plausible(key, values, fills):
            options.append(_Option(found, name, values, fills))
        elif key in PHOTOMETRY[:4] and np.isfinite(values).any():
            faults.append(
                f"{table.source}: {name} has a median of {np.nanmedian(values):.2f}, so it is not "
                f"Gaia's observed {short_key(key).upper().replace('_', '-')}."
            )
    return sorted(options, key=lambda option: (option.rank, option.found.order))


def _differ(one: _Option, other: _Option) -> bool:
    gaps = np.abs(one.values - other.values)
    return not np.isfinite(gaps).any() or bool(np.nanmedian(gaps) > _SAME_MAGNITUDE)


def _miss(picks: dict[str, _Option]) -> float:
    step = len(picks[G].values) // 5000 + 1
    return colour_relation_miss(pd.DataFrame({k: o.values[::step] for k, o in picks.items()}))


def _refuse_small_g(table: Stored, g: _Option) -> None:
    """With no second colour to test it by, a g beside an r or an i is another survey's."""
    names = {heading.name for heading in table.headings}
    siblings = {re.sub(r"(?<!ma)g", band, g.name, count=1) for band in "ri"} & names
    if g.is_small_g and siblings:
        raise BinfracError(
            f"{table.source}: {g.name} stands beside {min(siblings)}, so it seems to be another "
            f"survey's g. Name Gaia's G with --column g=NAME, even if it is {g.name}."
        )


def _pick_photometry(
    table: Stored, options: dict[str, list[_Option]], remarks: Remarks
) -> dict[str, _Option]:
    """The best-named set of columns among those that keep Gaia's relation between colours."""
    keys = [key for key in PHOTOMETRY if options.get(key)]
    sets = every = [
        dict(zip(keys, row, strict=True)) for row in product(*(options[k][:3] for k in keys))
    ]
    misses = np.array([_miss(picks) for picks in sets])
    if tested := np.isfinite(misses).any():
        sets = [p for p, m in zip(sets, misses, strict=True) if m <= np.nanmin(misses) + _AS_GOOD]
    levels = {g: pd.Series(g.values).median() for g in {picks[G] for picks in sets}}
    # Journals give the absolute magnitude as GMAG, beside Gmag.
    sets = [p for p in sets if not levels[p[G]] < max(levels.values()) - _LEAST_MODULUS]
    best = sets[0]
    # Colours alone test each other, and not G.
    if not (tested and {BP, RP} & set(keys)):
        _refuse_small_g(table, best[G])
    if (miss := misses[every.index(best)]) > _SUSPECT:
        finding = (
            f"{table.source}: {', '.join(o.name for o in best.values())} miss Gaia's relation "
            f"between G-RP and BP-RP by {miss:.2f} mag, so one may be another survey's, absolute "
            "or dereddened. Name Gaia's own with --column g=NAME, and likewise bp and rp."
        )
        if miss > _FOREIGN and not best[G].found.by_hand:
            raise BinfracError(finding)
        remarks.warn(finding)
    # A colour matters only where the bands themselves are not given.
    for key in (G, BP, RP) if {BP, RP} <= set(keys) else keys:
        taken = best[key]
        for rival in dict.fromkeys(picks[key] for picks in sets):
            if rival is taken or rival.rank[:3] != taken.rank[:3] or not _differ(taken, rival):
                continue
            doubt = (
                f"{table.source}: {taken.name} and {rival.name} differ, and either could be Gaia's"
            )
            advice = f"Choose with --column {short_key(key)}=NAME (catalogue.columns)."
            if rival.rank == taken.rank:
                twins = " Rename one first." if rival.name == taken.name else ""
                raise BinfracError(f"{doubt}. {advice}{twins}")
            remarks.warn(f"{doubt}. {taken.name} is used. {advice}")
    return best


def _belongs(error: _Option, value: _Option, rivals: list[_Option]) -> bool:
    """Whether an error is that of the chosen column, and not of one that was passed over."""

    def kinship(option: _Option) -> tuple[bool, bool, int]:
        stem, whole = (re.sub(r"[\W_]", "", o.name) for o in (option, error))
        gap = error.found.position - option.found.position
        return stem in whole, option.found.tags == error.found.tags, -gap if gap > 0 else 99 * gap

    owner = max([value, *rivals], key=kinship)
    return error.found.by_hand or owner is value or not _differ(owner, value)


def _pick(key: str, options: list[_Option], g_tags: frozenset[str]) -> _Option:
    def merit(option: _Option) -> tuple[Any, ...]:
        lacking = 0.0
        if key in ("source_id", "designation"):
            lacking = round(
                pc.mean(pc.equal(exact_identifiers(option.values[:2000]), "")).as_py(), 1
            )
        elif key in ("ra", "dec", "parallax", "pmra", "pmdec"):
            # A cross-match can hold both the star's pmra and its cluster's pmRA.
            lacking = len(np.unique(option.values[:2000])) < 0.1 * len(option.values[:2000])
        apart = option.found.tags != g_tags
        return (
            option.rank[0] == 3,
            lacking,
            option.found.weak,
            apart,
            option.rank,
            option.found.order,
        )

    return min(options, key=merit)


def _check_photometry(
    table: Stored, options: dict[str, list[_Option]], faults: dict[str, list[str]]
) -> None:
    has = {key for key, found in options.items() if found}
    if not has & {G, "phot_g_mean_flux"}:
        lack, key, causes = "no G magnitudes", "g", faults[G]
    elif not has & {RP, "phot_rp_mean_flux", "bp_rp", "g_rp"}:
        lack, key, causes = "no RP magnitudes and no BP-RP", "bp_rp", faults["bp_rp"] + faults[RP]
    else:
        return
    names = ", ".join(heading.name for heading in table.headings[:40])
    raise BinfracError(
        f"{causes[0] if causes else f'{table.source}: has {lack}.'} Include phot_g_mean_mag and "
        f"bp_rp, or name the column with --column {key}=NAME (catalogue.columns). It has: {names}."
    )


def _choose(
    table: Stored, candidates: dict[str, list[Candidate]], remarks: Remarks
) -> dict[str, _Option]:
    faults: dict[str, list[str]] = {key: [] for key in KEYS}
    options = {key: _options(table, key, candidates.get(key, []), faults[key]) for key in KEYS}
    _check_photometry(table, options, faults)
    for key in ("ra", "dec", "parallax", "pmra", "pmdec", "probability"):
        if faults[key] and not options[key]:
            remarks.warn(f"{faults[key][0]} It is not read.")
    picks = _pick_photometry(table, options, remarks) if options[G] else {}
    g_tags = picks[G].found.tags if G in picks else frozenset()
    for key, found in options.items():
        if (value := picks.get(measured := key.removesuffix("_error"))) and measured != key:
            unchosen = _options(table, measured, candidates.get(f"not {measured}", []), [])
            found = [o for o in found if _belongs(o, value, options[measured] + unchosen)]
        if found and key not in picks:
            picks[key] = _pick(key, found, g_tags)
    if not {"l", "b"} <= set(picks):  # Alone, B is a magnitude.
        picks = {key: option for key, option in picks.items() if key not in ("l", "b")}
    if rivals := [
        option.name
        for option in options["probability"]
        if not option.found.weak and _differ(option, picks["probability"])
    ]:
        remarks.warn(
            f"{picks['probability'].name} is taken for the membership probability, and {rivals[0]} "
            "could be too. Choose with --column probability=NAME."
        )
    return picks


def read_table(source: Any, column_map: dict[str, str], remarks: Remarks) -> RawTable:
    """The known columns of a file, a DataFrame or an astropy Table."""
    named = full_keys(column_map)

    def find(headings: list[Heading]) -> dict[str, list[int]]:
        found = find_candidates(headings, named)
        return {key: [candidate.position for candidate in found[key]] for key in found}

    table = open_table(source, Search(find, (G, "phot_g_mean_flux"), _ADVICE), remarks)
    check_named(named, table.headings, table.source)
    candidates = find_candidates(table.headings, named)
    columns = (table.fetch(found[0].position) for found in candidates.values())
    if any(column is not None and len(column) == 0 for column in columns):
        raise BinfracError(f"{table.source}: the table has no rows. Check the query that made it.")
    picks = _choose(table, candidates, remarks)
    if filled := [f"{option.fills} in {option.name}" for option in picks.values() if option.fills]:
        remarks.note(f"Placeholders and impossible values, read as missing: {', '.join(filled)}.")
    taken = {option.found.position for option in picks.values()}
    passed_over = {
        key: [
            table.headings[c.position].name for c in found if c.position not in taken and not c.weak
        ]
        for key, found in candidates.items()
        if key in picks
    }
    if others := [
        f"{picks[k].name}, not {passed_over[k][0]}" for k in PHOTOMETRY if passed_over.get(k)
    ]:
        remarks.note(f"Taken for Gaia's: {'; '.join(others)} (--column).")
    values = {k: o.values.to_pandas() if k in TEXT_COLUMNS else o.values for k, o in picks.items()}
    return RawTable(
        table.source,
        table.kind,
        pd.DataFrame(values, copy=False),
        [heading.name for heading in table.headings],
        table.preamble,
        {key: table.headings[option.found.position] for key, option in picks.items()},
        {key: option.found.tags for key, option in picks.items()},
        passed_over,
    )
