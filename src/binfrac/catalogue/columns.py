"""The columns of a table of stars, and how each is recognised."""

import re
from collections.abc import Iterator
from dataclasses import replace

from binfrac.catalogue.companion_signs import SIGN_QUANTITIES
from binfrac.messages import BinfracError
from binfrac.photometry import columns as photometry
from binfrac.photometry import conventions
from binfrac.photometry.columns import INFRARED_COLUMNS, SystemColumns
from binfrac.photometry.other_columns import EXTRAS
from binfrac.photometry.release import DR4_BIAS, DR4_FLAGS
from binfrac.tables.headings import NOT_THE_VALUE, Candidate, Quantity, is_switched_off
from binfrac.tables.stored import Heading

TEXT_COLUMNS = ("source_id", "id", "designation", "solution_id", "simulated", "cluster")
# A column that may be a probability of membership, though its name does not say so.
UNUSED_PROBABILITY = "possible_probability"
ASTROMETRY = ("parallax", "pmra", "pmdec")
_ALIASES = {"name": "cluster"} | conventions.GAIA_ALIASES
_OF_SECOND_TABLE = [f"photometry.{k}" for k in ("source_id", "ra", "dec", "epoch", "separation")]
_OF_KNOWN = (
    "source_id",
    "ra",
    "dec",
    "cluster",
    "label",
    "period",
    "q",
    "min_period",
    "max_period",
)
KNOWN_KEYS = [f"known.{key}" for key in _OF_KNOWN]  # Those of a table of known binaries.
_LONGITUDE = (-180.0, 360.0)  # In degrees, by either convention.
_LATITUDE = (-90.0, 90.0)  # In degrees.
_PMRA = "pmracosdec pmracosde pmracd pmalpha mualpha mualphastar mura pmrastar"
_RA = "raicrs radeg raj2000 ra2000 rightascension radegree coordra alphaj2000 alphawinj2000 "
_RA += "alphapsfj2000 alphapeakj2000 alpha2000 alphasky rahms objra matchra skycentroidra "
_RA += "| alpha ramean rastack meanra raj xworld"
_DEC = "deicrs dedeg decdeg de decl dej2000 decj2000 de2000 dec2000 declination coorddec "
_DEC += "deltaj2000 deltawinj2000 deltapsfj2000 deltapeakj2000 delta2000 deltasky decdms dedms "
_DEC += "objdec matchdec skycentroiddec | delta decmean decstack meandec decj yworld"
# A value beyond these limits is a placeholder; judgement.
_MOTIONS = [
    Quantity("parallax", "plx varpi | par para", "mas", (-98.0, 800.0), hides_fills=True),
    Quantity("pmra", _PMRA, "mas/yr", (-9000.0, 9000.0), hides_fills=True),
    Quantity("pmdec", "pmde pmdelta mudelta mudec", "mas/yr", (-9e3, 11e3), hides_fills=True),
]
# Each key's spellings, unit and limits. The limits are judgement.
_QUANTITIES = [
    Quantity("source_id", "source sourceids | id name star starid mainid"),
    Quantity(
        "id", "starid mainid objid objectid starname identifier ident | name star object number"
    ),
    Quantity("designation"),
    Quantity("solution_id", "solid"),
    Quantity("ref_epoch", "epoch"),
    Quantity("ra", _RA, "deg", _LONGITUDE),
    Quantity("dec", _DEC, "deg", _LATITUDE),
    Quantity("l", "glon gallon gall lii", "deg", _LONGITUDE, ambiguous=True),
    Quantity("b", "glat gallat galb bii", "deg", _LATITUDE, ambiguous=True),
    *_MOTIONS,
    *(quantity.error((0.0, 9.9)) for quantity in _MOTIONS),
    Quantity("parallax_over_error", "rplx plxovererror", limits=(-900.0, 1e5)),
    Quantity("ruwe", limits=(1e-3, 900.0), hides_fills=True),
    *SIGN_QUANTITIES,
    Quantity("astrometric_params_solved", "solved", limits=(3.0, 95.0)),
    Quantity("nu_eff_used_in_astrometry", "nueff", limits=(1e-3, 5.0)),
    Quantity("pseudocolour", "pscol pseudocolor", limits=(1e-3, 5.0)),
    Quantity(DR4_BIAS, unit="mas", limits=(-5.0, 5.0)),
    *(Quantity(flag, limits=(0.0, 1.0), is_flag=True) for flag in DR4_FLAGS),
    *conventions.OF_GAIA.quantities,
    Quantity(
        "probability",
        "pmemb proba prob probs pmem pmember pmembership membershipprobability membprob memprob "
        "memberprob membershipprob memberprobability probmemb probmem probmember probsfinal "
        "probabilities pmb cmprior | p mp prf pcl membership memb mem member ismember",
        limits=(0.0, 100.0),
        is_flag=True,
    ),
    Quantity(UNUSED_PROBABILITY, limits=(0.0, 100.0)),
    Quantity(
        "cluster",
        "clustername oc ocname opencluster clname namecluster clust clusterid | name cl object "
        "group association target",
    ),
    Quantity("extinction", limits=(-1.0, 50.0)),
    Quantity("simulated"),
]
_AFTER_GAIA = {"": "sourceid", "id": "sourceid", "name": "designation"} | conventions.AFTER_GAIA
# The key that a VOTable's UCD points to, where a column's name says nothing.
_UCDS = {
    "pos.eq.ra": "ra",
    "pos.eq.dec": "dec",
    "pos.parallax": "parallax",
    "pos.parallax.trig": "parallax",
    "pos.pm;pos.eq.ra": "pmra",
    "pos.pm;pos.eq.dec": "pmdec",
}
# The key that a column's description points to, where its name and UCD say nothing.
_DESCRIPTIONS = {
    r"member\w* probabilit|probabilit\w* of (cluster )?member": "probability",
    r"cluster (name|designation)|name of (the )?(open )?cluster": "cluster",
    r"gaia.*(source.?id|identifier)": "source_id",
} | conventions.GAIA_DESCRIPTIONS

# Words that show a name to be a probability of membership, or not to be one.
_MEMBER = r"mem(b|bs|bers?|bership)?"
_METHOD = r"cl|clust|cluster|gmm|h?dbscan|(py)?upmask|rf|ml|knn|bayes|pm|plx|astro\w*|kin\w*|final"
_CHANCE = r"prob(a|s|ability|abilities)?|likelihood|posterior"
_NOT_MEMBERSHIP = r"non\w*|not|no|field|fld|bg|background|outlier|noise|bin\w*|var\w*|class\w*|"
_NOT_MEMBERSHIP += (
    r"dsc|quasar|qso|galaxy|star|wd|yso|spur\w*|spec\w*|log|ln|flag|num|count|cut|true"
)


def _as_probability(name: str) -> str | None:
    """Return the key that a name's words point to, as in gmm_mem_prob and PmembFinal, or None."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", name).lower()
    text = re.sub(rf"(?<![a-z])({_CHANCE}|p)(?=mem)|({_MEMBER})(?=prob)", r"\g<0>_", text)

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in re.findall(r"[a-z]+", text))

    if has(f"(?!upmask)(?:{_NOT_MEMBERSHIP}|{NOT_THE_VALUE})"):
        return None
    if (has(_MEMBER) and has(f"{_CHANCE}|p|score")) or (has(_CHANCE) and has(_METHOD)):
        return "probability"
    unsure = has(f"{_CHANCE}|{_MEMBER}|score|confidence") or (has("p") and has(_METHOD))
    return UNUSED_PROBABILITY if unsure else None


class _StarColumns(SystemColumns):
    """The vocabulary finds a star's ids, astrometry, membership and Gaia photometry."""

    # An absolute or dereddened quantity, a count, or a cluster's mean.
    altering = re.compile(
        f"{NOT_THE_VALUE}|{conventions.GAIA_ALTERING}|[0afmou]|abs.*|de?red.*|corr?.*|int.*|over|ext.*|"
        "true|model|iso.*|pred.*|fit|cl|cluster|mean|median|cent.*|lo.*|hi.*|nobs|snr|res.*|pm|"
        "norm.*|scaled"
    )
    essential = (conventions.G_KEY, conventions.G_FLUX)
    advice = conventions.GAIA_ADVICE

    def look_up(self, words: list[str], tags: set[str], unit: str = "") -> list[Candidate]:
        """Return what a name's words could mean. Beside Gaia's name, `id` and `mag` are enough."""
        if "".join(words) in _AFTER_GAIA and any(re.fullmatch(r"gaia|e?dr[1-9]", t) for t in tags):
            words = [_AFTER_GAIA["".join(words)]]
        # Extinction is read only by hand: a catalogue's own is far too noisy.
        known = (c for c in super().look_up(words, tags, unit) if c.key != "extinction")
        return [c for c in known if not photometry.is_band_not_colour(c, words)]

    def _by_metadata(self, heading: Heading) -> list[Candidate]:
        """Return the key that a column's UCD or description points to, as a weak candidate."""
        text, keys = heading.description.lower(), self.quantities
        # VizieR gives the archive's name in brackets.
        key = next((name for name in re.findall(r"\((\w{4,})\)", text) if name in keys), None)
        if key is None and not re.search(r"\b(cluster|mean|central)\b", text):
            ucd = heading.ucd.lower().removesuffix(";meta.main")
            key = _UCDS.get(ucd.removeprefix("stat.error;"))
            key = f"{key}_error" if key and ucd.startswith("stat.error") else key
        if key is None and not re.search(r"flag|number of|reference|limit", text):
            key = next((k for words, k in _DESCRIPTIONS.items() if re.search(words, text)), None)
            key = f"{key}_error" if key and re.search(r"error|uncertaint", text) else key
        if key is None and heading.ucd.lower().removesuffix(";meta.main") == "meta.id":
            key = "id"
        known = key and key in keys and key != "extinction"
        return [Candidate(str(key), order=50, weak=True)] if known else []

    def meanings(self, heading: Heading) -> list[Candidate]:
        """Return what a heading could mean by its name, or else by its UCD or description."""
        if (known := photometry.special_meaning(heading.name)) is None:
            known = self.by_name(heading.name)
        if not known and (heading.ucd or heading.description):
            known = self._by_metadata(heading)
        release = re.findall(r"gaia (e?dr[1-9])\b", heading.description.lower())[:1]
        return [replace(candidate, tags=candidate.tags.union(release)) for candidate in known]

    def guess_unknown(self, headings: list[Heading], names: dict[int, str]) -> Iterator[Candidate]:
        """Yield the names, by position, that suggest a probability or share the user's affix."""
        for position, name in names.items():
            if key := _as_probability(name):
                yield Candidate(key, position, order=200, weak=key == UNUSED_PROBABILITY)
        yield from super().guess_unknown(headings, names)

    def is_mistaken(self, candidate: Candidate, headings: list[Heading]) -> bool:
        """Return whether a column is not the observed Gaia photometry that it seems to be."""
        if candidate.key.removesuffix("_error") not in conventions.PHOTOMETRY:
            return False
        return photometry.is_reddening(candidate, headings) or super().is_mistaken(
            candidate, headings
        )


_FAMILIES = [*conventions.OF_GAIA.families, set(ASTROMETRY)]
STAR_COLUMNS = _StarColumns(replace(conventions.OF_GAIA, families=_FAMILIES), _QUANTITIES)


def full_keys(column_map: dict[str, str]) -> dict[str, str]:
    """Return the user's columns under the keys that the short ones stand for. Others raise."""
    keys = {STAR_COLUMNS.short_key(key): key for key in STAR_COLUMNS.quantities}
    del keys[UNUSED_PROBABILITY]
    named = {}
    for key, name in column_map.items():
        word = key.strip().lower().replace("-", "_").removeprefix("gaia.")
        word = (keys | _ALIASES).get(word.replace("_mag", ""), word)
        if word not in (*STAR_COLUMNS.quantities, *_OF_SECOND_TABLE, *KNOWN_KEYS):
            infrared = map(INFRARED_COLUMNS.short_key, INFRARED_COLUMNS.quantities)
            extras = (quantity.short or key for key, quantity in EXTRAS.items())
            raise BinfracError(
                f"--column (catalogue.columns): binfrac does not read {key!r}. Use "
                f"{', '.join([*keys, *extras, *infrared, *_OF_SECOND_TABLE, *KNOWN_KEYS])}, or a "
                "band's name, such as V, sdss.g or F606W_error."
            )
        named[word] = name
    if "id" in named and is_switched_off(named["id"]):
        named.setdefault("source_id", named["id"])
    return named
