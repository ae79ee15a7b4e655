"""Which headings of a table could mean each quantity, going by their names."""

import difflib
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from binfrac.messages import BinfracError, Remarks
from binfrac.tables.formats import open_table
from binfrac.tables.stored import Heading, Search, Stored

# How the name of a quantity's error is made from its own, without punctuation.
_ERROR_FORMS = "{}error e{} {}err err{} error{} sigma{} sig{} {}sigma {}unc {}uncertainty {}e"
_ERROR_FORMS += " {}errors"
# A unit at the end of a heading.
_UNIT = re.compile(
    r"\s*\[(.*)\]$|\s+\((.*)\)$|[\s_(/]+(deg|degrees?|rad|[mu]?mag|[mu]as|arcsec|percent|%|"
    r"(?:[mu]as|arcsec)[\s_/.]*(?:per_?)?(?:yr|year|a)(?:-1)?)\)?$",
    re.IGNORECASE,
)
# A word that a join of tables, a frame or an epoch adds to a name.
_JOIN_TAG = re.compile(r"[1-9]|[xy]|left|right|icrs|(?:ep|epoch|j)?20(?:00|16)|obs|t\d")
# Beside a name, these words make it an error, a bound or a count of that quantity.
SPREAD = r"e|err.*|sig.*|unc.*|std|st?d?dev.*|sd|sem|mad|iqr|rms|var|variance|scatter|spread|disp.*"
NOT_THE_VALUE = rf"{SPREAD}|[nqr]|diff|delta|min|max|lo|low.*|up.*|hi|high"


@dataclass(frozen=True)
class Quantity:
    """A quantity is what a column may hold.

    `spellings` are its other names, best first, without case or punctuation. Those after a bar
    often mean something else. A value outside `limits` is a placeholder, such as 1e20 or -999, and
    where a quantity `hides_fills` one may lie within them too. A column whose median is not
    `typical` holds something else, and so does an `ambiguous` one that is mostly placeholders.
    """

    key: str
    spellings: str = ""
    unit: str = ""
    limits: tuple[float, float] = (-1e19, 1e19)
    typical: tuple[float, float] = (-math.inf, math.inf)
    hides_fills: bool = False
    ambiguous: bool = False
    short: str = ""  # What to type after --column, if not the key.
    is_flag: bool = False  # Whether words such as true and no stand for 1 and 0.

    def error(self, limits: tuple[float, float], **details: Any) -> "Quantity":
        """Return the quantity that is this one's error, whose names are made from this one's."""
        short = self.short and f"{self.short}_error"
        return Quantity(f"{self.key}_error", "", self.unit, limits, short=short, **details)


@dataclass(frozen=True)
class Candidate:
    """A candidate is the heading at `position`, which could mean `key`.

    `order` ranks its spelling, best first, and a `weak` spelling often means something else. `tags`
    are what a join or a survey added to its name. The user chose one that is `by_hand`.
    """

    key: str
    position: int = 0
    order: int = 0
    weak: bool = False
    tags: frozenset[str] = frozenset()
    unit: str = ""
    by_hand: bool = False


def squash(name: str) -> str:
    """Return a name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).lower())


def normalise(name: str) -> str:
    """Return a heading without its letter case, quotes, comment mark or unit."""
    name = re.sub(r"\s*\[.*\]$|\s+\(.*\)$", "", name.strip().lstrip("#").strip().strip("\"'"))
    return re.sub(r"\s+", "_", name.lower())


def locate(name: str, headings: list[Heading]) -> list[int]:
    """Return the positions of a name that the user gave, matched exactly or else normalised.

    A number that is no heading's name counts the columns from 1.
    """
    exact = [i for i, heading in enumerate(headings) if heading.name == name.strip()]
    alike = exact or [i for i, h in enumerate(headings) if normalise(h.name) == normalise(name)]
    return alike or [i for i in range(len(headings)) if str(i + 1) == name.strip()]


def is_switched_off(name: str) -> bool:
    return name.strip().lower() in ("", "none")


class Vocabulary:
    """A vocabulary lists the quantities that one kind of table holds, and finds their columns.

    A heading is a known name, perhaps with more words around it. A word that is `altering` makes
    another quantity of it. A subclass says which other words it accepts.
    """

    altering: re.Pattern[str]
    essential: tuple[str, ...]
    advice: str
    setting: str

    def __init__(self, quantities: Iterable[Quantity]) -> None:
        self.quantities = {quantity.key: quantity for quantity in quantities}
        self.by_name = lru_cache(maxsize=4096)(self._by_name)
        self._words = defaultdict(list)
        for key, quantity in self.quantities.items():
            if (measured := key.removesuffix("_error")) != key and measured in self.quantities:
                continue
            sure, _, weak = (part.split() for part in quantity.spellings.partition("|"))
            for order, word in enumerate([squash(key), *sure, *weak]):
                self._words[word].append(meaning := Candidate(key, 0, order, word in weak))
                # With "min" in it, a name like e_bp_min_rp is a reddening.
                if f"{key}_error" in self.quantities and "min" not in word:
                    for form in _ERROR_FORMS.split():
                        self._words[form.format(word)].append(replace(meaning, key=f"{key}_error"))

    def split(self, name: str) -> tuple[list[str], set[str]]:
        """Return a name's words, and any tags that are set apart from them."""
        return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower()), set()

    def look_up(self, words: list[str], tags: set[str], unit: str = "") -> list[Candidate]:
        """Return what the `words` could mean when joined, each with these `tags` and `unit`."""
        known = self._words.get("".join(words), [])
        return [replace(meaning, tags=frozenset(tags), unit=unit) for meaning in known]

    def _by_name(self, name: str) -> list[Candidate]:
        """Return what a name could mean, whole or else less its unit, table and a join's tags."""
        forms = [(name, "", "")]
        if tag := _UNIT.search(name):
            forms.append((name[: tag.start()], "", tag[tag.lastindex or 0]))
        forms += [
            (n.rpartition(".")[2], n.rpartition(".")[0], unit) for n, _, unit in forms if "." in n
        ]
        for core, table, unit in forms:
            words, tags = self.split(core)
            if table:
                tags |= self.split(table)[1] or {table.lower()}
            meanings = self.look_up(words, tags, unit) if words or not table else []
            while words and not meanings:
                if _JOIN_TAG.fullmatch(words[-1]) or (words[1:] and words[-1] in ("deg", "mas")):
                    tags.add(words.pop())
                elif re.fullmatch(r"t\d", words[0]):
                    tags.add(words.pop(0))
                else:
                    break
                meanings = self.look_up(words, tags, unit) if words or not table else []
            if meanings:
                return meanings
        return []

    def within(self, name: str, most_others: int) -> Iterator[tuple[list[str], list[Candidate]]]:
        """Yield each known name within `name`, longest first, as the other words and its meanings.

        There may be up to `most_others` other words.
        """
        words, tags = self.split(name)
        for size in range(len(words), 0, -1)[: most_others + 1]:
            for start in range(len(words) - size + 1):
                rest, core = words[:start] + words[start + size :], words[start : start + size]
                if known := self.look_up(core, tags | {"_".join(rest)}):
                    altered = any(map(self.altering.fullmatch, rest))
                    yield rest, [c for c in known if not (altered or (rest and c.weak))]

    def families(self, names: dict[int, str]) -> Iterable[list[Candidate]]:
        """Return what the `names`, by position, could mean, grouped by a prefix or suffix."""
        families = defaultdict(list)
        for position, name in names.items():
            for affix, known in self.within(name, 2):
                for meaning in known if affix else ():
                    late = replace(meaning, position=position, order=meaning.order + 100)
                    families[tuple(affix)].append(late)
        return families.values()

    def guess(self, headings: list[Heading]) -> Iterable[Candidate]:
        """Return every meaning that the headings could have, each with its heading's position."""
        raise NotImplementedError

    def short_key(self, key: str) -> str:
        return self.quantities[key].short or key

    def candidates(
        self, headings: list[Heading], named: dict[str, str]
    ) -> dict[str, list[Candidate]]:
        """Return the headings that could mean each key. `named` has those that the user settled."""
        by_hand = {k: locate(n, headings) for k, n in named.items() if not is_switched_off(n)}
        taken = {position for positions in by_hand.values() for position in positions}
        by_key: dict[str, list[Candidate]] = defaultdict(list)
        for guess in self.guess(headings):
            # Those passed over stay known, so that their errors are not taken for the chosen one's.
            if guess.position not in taken:
                by_key[f"not {guess.key}" if guess.key in named else guess.key].append(guess)
        for key, positions in by_hand.items():
            for position in positions:
                known = next(iter(self.by_name(headings[position].name)), Candidate(key))
                by_key[key].append(
                    replace(known, key=key, position=position, weak=False, by_hand=True)
                )
        return dict(by_key)

    def own(self, named: dict[str, str]) -> dict[str, str]:
        """Return those of the user's `named` columns whose keys are of this vocabulary."""
        return {key: name for key, name in named.items() if key in self.quantities}

    def search(self, named: dict[str, str], besides: Search | None = None) -> Search:
        """Return the search for this vocabulary's columns, and for those that the user `named`."""

        def find(headings: list[Heading]) -> dict[str, list[int]]:
            by_key = self.candidates(headings, named)
            return {key: [candidate.position for candidate in by_key[key]] for key in by_key}

        return Search(find, self.essential, self.advice, besides)

    def require(self, source: str, headings: list[Heading], named: dict[str, str]) -> None:
        """Raise BinfracError unless each column that the user `named` is among the headings."""
        for key, name in named.items():
            if not is_switched_off(name) and not locate(name, headings):
                if name.strip().isdecimal():
                    raise BinfracError(
                        f"{source}: has no column {name}, since its columns are numbered from 1 to "
                        f"{len(headings)}. Mend --column {self.short_key(key)} ({self.setting})."
                    )
                near = difflib.get_close_matches(name, [h.name for h in headings], 5, 0)
                raise BinfracError(
                    f"{source}: has no column {name!r}; the nearest are {', '.join(near)}. "
                    f"Mend --column {self.short_key(key)}=NAME ({self.setting})."
                )

    def open(
        self, source: Any, named: dict[str, str], remarks: Remarks
    ) -> tuple[Stored, dict[str, list[Candidate]]]:
        """Open a file, a DataFrame or an astropy Table, and return it and each key's candidates."""
        table = open_table(source, self.search(named), remarks)
        self.require(table.source, table.headings, named)
        return table, self.candidates(table.headings, named)
