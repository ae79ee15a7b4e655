"""DAOPHOT's and ALLSTAR's files: IRAF's, and those of the stand-alone programs."""

import re
from dataclasses import replace

from binfrac.tables.delimited import read_delimited
from binfrac.tables.legend import Legend
from binfrac.tables.stored import Heading, Search, Stored, Truncated, from_astropy, numbered

IRAF_START = re.compile(rb"(#[K\s].*\n|#?\n)*#N .*\n#U .*\n#F ")
STAND_ALONE_START = re.compile(rb"\s*NL +NX +NY\b")
_CONTINUED = " " * 20  # A row of many frames goes on in lines that begin so.
_PLACE = ["ID", "X", "Y"]


def _renamed(name: str) -> str:
    """Return IRAF's name of a column, with MERR as MAG_ERR and MERR2 as MAG2_ERR."""
    return re.sub(r"^MERR(\d*)$", r"MAG\1_ERR", name)


def read_iraf(content: bytes, source: str, search: Search) -> list[Stored]:
    """Read what IRAF's phot, peak, nstar, allstar or txdump wrote."""
    from astropy.io import ascii

    lines = [line for line in content.decode().split("\n") if line.strip()]
    header = [line for line in lines if line.startswith("#")]
    rows = [line for line in lines if not line.startswith("#")]
    if not any(row.rstrip().endswith("\\") for row in rows):
        # txdump keeps the header, but not the widths that it states.
        names = [n for line in header if line[:2] == "#N" for n in line[2:].strip("\\ ").split()]
        legend = Legend([Heading(_renamed(name)) for name in names])
        return [replace(read_delimited(content, source, search, legend=legend), kind="DAOPHOT")]
    ends = [index for index, row in enumerate(rows) if not row.rstrip().endswith("\\")]
    *others, last = [len(rows[index].split()) for index in ends] or [0]
    # Every star has as many lines as the first.
    if (
        not ends
        or len(rows) % (ends[0] + 1)
        or ends[-1] < len(rows) - 1
        or last < min(others, default=0)
    ):
        raise Truncated("its last row is short")
    read = ascii.read(lines, format="daophot", guess=False)
    table = from_astropy(source, "DAOPHOT", read, "\n".join(header))
    headings = [Heading(_renamed(heading.name)) for heading in table.headings]
    return [replace(table, headings=headings)]


def _magnitudes(count: int, first: str) -> list[str]:
    return [first, *(f"MAG{number}" for number in range(2, count + 1))]


def _names(rows: list[list[str]]) -> list[str]:
    """Return the first names in a file of one line to a star, whose kind only its values show."""

    def is_whole(position: int) -> bool:
        return all(re.fullmatch(r"-?\d+(\.0*)?", row[position]) for row in rows)

    width = len(rows[0])
    if width == 7:  # FIND's list has no errors.
        return [*_PLACE, "MAG"]
    if width == 9 and is_whole(6):
        return [*_PLACE, "MAG", "MAG_ERR", "SKY", "NITER", "CHI", "SHARP"]
    if width < 9 or width % 2 == 0 or is_whole(5) or is_whole(6):
        return [*_PLACE, "MAG", "MAG_ERR"][:width]
    # DAOMASTER gives each frame's magnitude, and PHOTRED adds a flag and a probability.
    frames = (width - 5) // 2 - is_whole(-2)
    pairs = [name + end for name in _magnitudes(frames, "MAG1") for end in ("", "_ERR")]
    return [*_PLACE, *pairs, "CHI", "SHARP"]


def read_stand_alone(content: bytes, source: str, search: Search) -> list[Stored]:
    """Read a file that begins "NL NX NY", such as an .als, .nst, .ap, .mag or .raw file."""
    lines = content.decode().split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip()]
    if len(filled) < 3:
        raise ValueError("it has no stars")
    has_apertures = lines[filled[1]].split()[0] == "2"
    apertures = len(lines[filled[2]].split()) - len(_PLACE)
    # Each star's lines become one, and blanks keep the numbers of the lines for errors.
    lines[filled[0]] = lines[filled[1]] = ""
    stars: list[int] = []
    for count, index in enumerate(filled[2:]):
        if stars and (count % 2 if has_apertures else lines[index].startswith(_CONTINUED)):
            lines[stars[-1]] += " " + lines[index]
            lines[index] = ""
        else:
            stars.append(index)
    if has_apertures:
        magnitudes = _magnitudes(apertures, "MAG")
        errors = [f"{name}_ERR" for name in magnitudes]
        names = [*_PLACE, *magnitudes, "SKY", "SKY_SIGMA", "SKY_SKEW", *errors]
    else:
        rows = [lines[index].split() for index in stars[:200]]
        width = max(map(len, rows))
        names = _names([row for row in rows if len(row) == width])
        names += [heading.name for heading in numbered(width)[len(names) :]]
    legend = Legend(list(map(Heading, names)))
    table = read_delimited("\n".join(lines).encode(), source, search, legend=legend)
    return [replace(table, kind="DAOPHOT")]
