"""The columns that binfrac reads, and which headings could mean each."""

import difflib
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

from binfrac.messages import BinfracError
from binfrac.tables.stored import Heading

BANDS = ("g", "bp", "rp")
G, BP, RP = (f"phot_{band}_mean_mag" for band in BANDS)
PHOTOMETRY = (G, BP, RP, "bp_rp", "g_rp", "bp_g")
TEXT_COLUMNS = ("source_id", "designation", "solution_id", "simulated", "cluster")

# Other spellings of each archive name, best first, without case or punctuation. Those after a
# bar often mean something else, so their values must bear them out.
_SPELLINGS = {
    "source_id": "source sourceids | id name star starid mainid",
    "designation": "",
    "solution_id": "solid",
    "ref_epoch": "epoch",
    "ra": "raicrs radeg raj2000 ra2000 rightascension radegree | alpha",
    "dec": "deicrs dedeg decdeg de decl dej2000 decj2000 de2000 dec2000 declination | delta",
    "l": "glon gallon gall lii",
    "b": "glat gallat galb bii",
    "parallax": "plx varpi | par para",
    "parallax_over_error": "rplx plxovererror",
    "pmra": "pmracosdec pmracosde pmracd pmalpha mualpha mualphastar mura pmrastar",
    "pmdec": "pmde pmdelta mudelta mudec",
    "ruwe": "",
    "astrometric_params_solved": "solved",
    "nu_eff_used_in_astrometry": "nueff",
    "pseudocolour": "pscol pseudocolor",
    "phot_bp_rp_excess_factor": "bprpexcessfactor bprpexcess",
    "phot_g_mean_mag_corrected": "gmagcorr photgmeanmagcorr",
    G: "gmag g magg photgmag gmeanmag gmagnitude photg | gmagcorr photgmeanmagcorrected",
    "bp_rp": "bprpmag bminusr bpminusrp bpminrp gbpgrp gbprp bpmagrpmag bprpcolor bprpcolour "
    "colorbprp colourbprp photbprp",
    "g_rp": "grpcolor grpcolour gminusrp ggrp gmagrpmag",
    "bp_g": "bpminusg gbpg bpmaggmag",
    "probability": "pmemb proba prob probs pmem pmember pmembership membershipprobability membprob "
    "memprob memberprob membershipprob memberprobability probmemb probmem probmember probsfinal "
    "probabilities pmb | p mp prf pcl membership memb mem member ismember",
    "cluster": "clustername oc ocname opencluster clname namecluster clust clusterid | name cl "
    "object group association target",
    "extinction": "",
    "simulated": "",
}
for _band in BANDS:
    _flux = f"phot_{_band}_mean_flux"
    _SPELLINGS |= {_flux: f"f{_band} {_band}flux flux{_band}"}
    _SPELLINGS |= {f"{_flux}_over_error": f"rf{_band} {_band}fluxovererror"}
    if _band != "g":
        _forms = "{0}mag {0} mag{0} g{0}mag g{0} phot{0}mag {0}meanmag {0}magnitude phot{0}"
        _SPELLINGS[f"phot_{_band}_mean_mag"] = _forms.format(_band)
_MEASURED = (
    "parallax",
    "pmra",
    "pmdec",
    G,
    BP,
    RP,
    "bp_rp",
    *(f"phot_{b}_mean_flux" for b in BANDS),
)
_ERROR_FORMS = (
    "{}error",
    "e{}",
    "{}err",
    "err{}",
    "error{}",
    "sigma{}",
    "sig{}",
    "{}sigma",
    "{}unc",
    "{}uncertainty",
    "{}e",
    "{}errors",
)

KEYS = (*_SPELLINGS, *(f"{key}_error" for key in _MEASURED))
SHORT_KEYS = {"id": "source_id", "name": "cluster", "colour": "bp_rp", "color": "bp_rp"}
for _band in BANDS:
    for _end in ("", "_error", "_flux", "_flux_error", "_flux_over_error"):
        SHORT_KEYS[_band + _end] = f"phot_{_band}_mean{'' if 'flux' in _end else '_mag'}{_end}"

_UNIT = re.compile(
    r"\s*\[(.*)\]$|\s+\((.*)\)$|[\s_(/]+(deg|degrees?|rad|[mu]?mag|[mu]as|arcsec|percent|%|"
    r"(?:[mu]as|arcsec)[\s_/.]*(?:per_?)?(?:yr|year|a)(?:-1)?)\)?$",
    re.IGNORECASE,
)
_GAIA = re.compile(r"gaia_?source(?:_?lite)?(?=_(?!id))|gaia|(?<![a-z])g(?=e?dr\d)|e?dr_?[1-4]")
_AFTER_GAIA = {"": "sourceid", "id": "sourceid", "name": "designation", "mag": "g", "emag": "eg"}
_JOIN_TAG = re.compile(r"[1-9]|[xy]|left|right|icrs|(?:ep|epoch|j)?20(?:00|16)|obs|t\d")
# These make another quantity of a name: an absolute or dereddened one, a count, a cluster's mean.
_ALTERING = re.compile(
    r"[0aefmnoqru]|abs.*|de?red.*|corr?.*|int.*|err.*|sig.*|unc.*|std|sd|over|excess|ext.*|true|"
    r"model|iso.*|pred.*|fit|cl|cluster|mean|median|cent.*|min|max|lo.*|up.*|hi.*|nobs|flux|snr|"
    r"diff|delta|res.*|mag|phot|pm|bp|rp|g|norm.*|scaled"
)
_UCDS = {
    "pos.eq.ra": "ra",
    "pos.eq.dec": "dec",
    "pos.parallax": "parallax",
    "pos.parallax.trig": "parallax",
    "pos.pm;pos.eq.ra": "pmra",
    "pos.pm;pos.eq.dec": "pmdec",
}
_DESCRIPTIONS = {
    r"member\w* probabilit|probabilit\w* of (cluster )?member": "probability",
    r"cluster (name|designation)|name of (the )?(open )?cluster": "cluster",
    r"gaia.*(source.?id|identifier)": "source_id",
    r"bp\}?\s*-\s*(g_?\{?)?rp.*colou?r": "bp_rp",
    r"gaia.*(\b|_|g)bp\b.*mag": BP,
    r"gaia.*(\b|_|g)rp\b.*mag": RP,
    r"gaia.*\bg\b.*mag": G,
}
_NOT_OBSERVED = re.compile(
    r"absolute (\S+ ){0,4}mag|de-?redden|intrinsic|extinction|colou?r excess"
)
_OTHER_SURVEY = re.compile(r"pan-?starrs|\bps1|sdss|sloan|skymapper|apass|decam|vphas|\bab mag")


@dataclass(frozen=True)
class Candidate:
    """A heading that could mean a key. `tags` are what a join or a survey added to its name."""

    position: int
    order: int = 0
    weak: bool = False
    tags: frozenset[str] = frozenset()
    unit: str = ""
    by_hand: bool = False


def squash(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).lower())


def normalise(name: str) -> str:
    """A heading without its letter case, quotes, comment mark or unit."""
    name = re.sub(r"\s*\[.*\]$|\s+\(.*\)$", "", name.strip().lstrip("#").strip().strip("\"'"))
    return re.sub(r"\s+", "_", name.lower())


def _vocabulary() -> dict[str, list[tuple[str, int, bool]]]:
    words = defaultdict(list)
    for key, text in _SPELLINGS.items():
        sure, _, weak = (part.split() for part in text.partition("|"))
        for order, word in enumerate([squash(key), *sure, *weak]):
            words[word].append((key, order, word in weak))
            for form in _ERROR_FORMS if key in _MEASURED and "min" not in word else ():
                words[form.format(word)].append((f"{key}_error", order, word in weak))
    del words["extinction"]  # Only by hand: a catalogue's own are far too noisy.
    return dict(words)


_WORDS = _vocabulary()


def _look_up(words: list[str], tags: set[str], unit: str) -> list[tuple[str, Candidate]]:
    word = "".join(words)
    if tags & {"gaia", "dr2", "edr3", "dr3"}:
        word = _AFTER_GAIA.get(word, word)
    found = _WORDS.get(word, [])
    if word == "grp":  # G-RP is a colour and GRP a band; only the values tell G_RP's meaning.
        found = found if len(words) > 1 else [entry for entry in found if entry[0] == RP]
    return [(key, Candidate(0, order, weak, frozenset(tags), unit)) for key, order, weak in found]


def _words(name: str) -> tuple[list[str], set[str]]:
    """A name's words, and apart from them its mentions of Gaia and of a release."""
    name = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower()))
    tags = {"gaia" if tag[0] == "g" else squash(tag) for tag in _GAIA.findall(name)}
    return re.findall(r"[^_]+", _GAIA.sub("_", name)), tags


@lru_cache(maxsize=4096)
def _by_name(name: str) -> list[tuple[str, Candidate]]:
    if re.fullmatch(r"e\(bp/rp\)|e_bp_rp_", name, re.IGNORECASE):
        return [("phot_bp_rp_excess_factor", Candidate(0, 1, True))]
    if re.match(r"e\(|e_?bp.?rp_$", name, re.IGNORECASE):  # A reddening, not an error.
        return []
    forms = [(name, "", "")]
    if tag := _UNIT.search(name):
        forms.append((name[: tag.start()], "", tag[tag.lastindex or 0]))
    forms += [
        (n.rpartition(".")[2], n.rpartition(".")[0], unit) for n, _, unit in forms if "." in n
    ]
    for core, table, unit in forms:
        words, tags = _words(core)
        if table:
            tags |= _words(table)[1] or {table.lower()}
        while not (found := _look_up(words, tags, unit) if words or not table else []) and words:
            if _JOIN_TAG.fullmatch(words[-1]) or (len(words) > 1 and words[-1] in ("deg", "mas")):
                tags.add(words.pop())
            elif re.fullmatch(r"t\d", words[0]):
                tags.add(words.pop(0))
            else:
                break
        if found:
            return found
    return []


def _by_metadata(heading: Heading) -> list[tuple[str, Candidate]]:
    text = heading.description.lower()
    # VizieR gives the archive's name in brackets.
    key = next((name for name in re.findall(r"\((\w{4,})\)", text) if name in KEYS), None)
    if key is None and not re.search(r"\b(cluster|mean|central)\b", text):
        ucd = heading.ucd.lower().removesuffix(";meta.main")
        key = _UCDS.get(ucd.removeprefix("stat.error;"))
        key = f"{key}_error" if key and ucd.startswith("stat.error") else key
    if key is None and not re.search(r"flag|number of|reference|limit", text):
        key = next(
            (key for pattern, key in _DESCRIPTIONS.items() if re.search(pattern, text)), None
        )
        key = f"{key}_error" if key and re.search(r"error|uncertaint", text) else key
    return [(key, Candidate(0, 50, True))] if key in KEYS and key != "extinction" else []


def _by_shared_affix(names: dict[int, str]) -> list[tuple[str, Candidate]]:
    """Names with a prefix or suffix of the user's own, which shows by being on several."""
    families: dict[str, list[tuple[str, Candidate]]] = defaultdict(list)
    for position, name in names.items():
        words, tags = _words(name)
        for cut in range(1, min(len(words), 3)):
            for affix, core in ((words[:cut], words[cut:]), (words[-cut:], words[:-cut])):
                if not any(map(_ALTERING.fullmatch, affix)):
                    families["_".join(affix)] += [
                        (key, replace(found, position=position, order=found.order + 100))
                        for key, found in _look_up(core, tags | {"_".join(affix)}, "")
                        if not found.weak
                    ]
    shared = []
    for family in families.values():
        keys = {key for key, _ in family}
        if (G in keys and keys & {RP, "bp_rp"}) or {"parallax", "pmra", "pmdec"} <= keys:
            shared += family
    return shared


def short_key(key: str) -> str:
    """What to type after --column."""
    return next((s for s, full in SHORT_KEYS.items() if full == key and "phot" in key), key)


def full_keys(column_map: dict[str, str]) -> dict[str, str]:
    named = {}
    for key, name in column_map.items():
        word = key.strip().lower().replace("-", "_")
        word = SHORT_KEYS.get(word.replace("_mag", ""), word)
        if word not in KEYS:
            raise BinfracError(
                f"--column (catalogue.columns): binfrac does not read {key!r}. Use "
                f"{', '.join(map(short_key, KEYS))}."
            )
        named[word] = name
    return named


def locate(name: str, headings: list[Heading]) -> list[int]:
    """The positions of a name that the user gave."""
    exact = [i for i, heading in enumerate(headings) if heading.name == name.strip()]
    return exact or [i for i, h in enumerate(headings) if normalise(h.name) == normalise(name)]


def is_switched_off(name: str) -> bool:
    return name.strip().lower() in ("", "none")


def check_named(named: dict[str, str], headings: list[Heading], source: str) -> None:
    for key, name in named.items():
        if not is_switched_off(name) and not locate(name, headings):
            near = difflib.get_close_matches(name, [heading.name for heading in headings], 5, 0)
            raise BinfracError(
                f"{source}: has no column {name!r}; the nearest are {', '.join(near)}. Mend "
                f"--column {short_key(key)}=NAME (catalogue.columns)."
            )


def find_candidates(headings: list[Heading], named: dict[str, str]) -> dict[str, list[Candidate]]:
    """The headings that could mean each key, going by their names and what is said of them."""
    pairs, unknown = [], {}
    # E_BP-RP is a reddening, unless the table writes its other errors with a capital too.
    capital_errors = any(
        re.match("E_(?!bp.?rp)", h.name, re.I) and h.name[0] == "E" for h in headings
    )
    for position, heading in enumerate(headings):
        found = _by_name(heading.name)
        if not found and (heading.ucd or heading.description):
            found = _by_metadata(heading)
        if not found:
            unknown[position] = heading.name
        text = heading.description.lower()
        foreign = _NOT_OBSERVED.search(text) or (_OTHER_SURVEY.search(text) and "gaia" not in text)
        for key, candidate in found:
            is_reddening = (
                key == "bp_rp_error" and not capital_errors and re.match("E_?BP", heading.name)
            )
            if not is_reddening and not (foreign and key.removesuffix("_error") in PHOTOMETRY):
                tags = candidate.tags | set(re.findall(r"gaia (e?dr[123])\b", text)[:1])
                pairs.append((key, replace(candidate, position=position, tags=tags)))
    by_hand = {
        key: locate(name, headings) for key, name in named.items() if not is_switched_off(name)
    }
    taken = {position for positions in by_hand.values() for position in positions}
    candidates: dict[str, list[Candidate]] = {}
    for key, candidate in pairs + _by_shared_affix(unknown):
        if candidate.position not in taken:
            candidates.setdefault(key, []).append(candidate)
    for key in named:
        # The others stay known, unchosen, so that their errors are not taken for this column's.
        candidates[f"not {key}"] = candidates.pop(key, [])
        for position in by_hand.get(key, []):
            known = next((found for _, found in _by_name(headings[position].name)), Candidate(0))
            chosen = replace(known, position=position, weak=False, by_hand=True)
            candidates.setdefault(key, []).append(chosen)
    return {key: found for key, found in candidates.items() if found}
