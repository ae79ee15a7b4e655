"""The manual's two figures: `manual_figures.py [cluster] [model]`."""

import sys
from pathlib import Path

import numpy as np
from lists import DATA
from matplotlib.figure import Figure
from PIL import Image

import binfrac
from binfrac.isochrone.sequence import Sequence, main_sequence
from binfrac.photometry.system import GAIA
from binfrac.pipeline.isochrone import nearest_offline
from binfrac.report import style
from binfrac.storage import Array

DOCS = Path(__file__).parents[1] / "docs"
G, BP, RP = GAIA.names
LOG_AGE, MODULUS, ERRORS = 9.0, 9.0, {G: 0.001, BP: 0.003, RP: 0.003}
KINDS = {
    "single stars": (style.GREY, "o", 500),
    "binaries": (style.BLUE, "o", 160),
    "triples": (style.GREEN, "^", 30),
    "blends": (style.PURPLE, "s", 30),
    "single stars behind more dust": (style.ORANGE, "D", 30),
}


def save(figure: Figure, name: str) -> None:
    """A palette makes the file several times smaller."""
    figure.savefig(DOCS / name, dpi=110)
    with Image.open(DOCS / name) as picture:
        small = picture.convert("RGB").quantize(256, dither=Image.Dither.NONE)
    small.save(DOCS / name, optimize=True)


@style.styled()
def cluster() -> None:
    result = binfrac.analyse(DATA / "catalogues/m67_dr3_field.csv", name="M67")
    summary, figure = result.summary, result.figure("cmd_by_q")
    print(result.grade, summary["n_fitted"], summary["mass_range"], result.binary_fraction())
    figure.set_size_inches(5.6, 5.2)
    panel = figure.axes[0]
    panel.text(0.03, 0.03, "Data: Gaia DR3 (ESA/Gaia/DPAC)", transform=panel.transAxes, fontsize=9)
    save(figure, "m67.png")


def simulate(kind: str, sequence: Sequence, rng: np.random.Generator) -> dict[str, Array]:
    count = KINDS[kind][2]
    mass, (q, third) = rng.uniform(0.62, 1.15, count), rng.uniform(0, 1, (2, count))
    if kind == "triples":
        seen = sequence.observe(mass, 0.6 + 0.4 * q, 0.6 + 0.4 * third)
    else:
        seen = sequence.observe(mass, q * (kind == "binaries"))
    if kind == "blends":
        light = rng.uniform(0.02, 0.12, count)
        seen |= {BP: seen[BP] - light * rng.uniform(0.7, 1.1, count), RP: seen[RP] - light}
    if "dust" in kind:
        lost = GAIA.dimming(seen[BP] - seen[RP], 0.0, rng.uniform(0.3, 1.0, count))
        seen = {band: values + lost[band] for band, values in seen.items()}
    return {band: rng.normal(values, ERRORS[band]) for band, values in seen.items()}


@style.styled()
def model() -> None:
    sequence = main_sequence(nearest_offline(LOG_AGE, 0.0, GAIA), "G-RP", MODULUS, 0.0, 0.0)
    title = "SIMULATED stars on a PARSEC isochrone of 1 Gyr"
    figure, (diagram, colours) = style.new_figure(title, (9.2, 5.0), 1, 2)
    rng = np.random.default_rng(1)
    for kind, (shade, marker, _) in KINDS.items():
        seen = simulate(kind, sequence, rng)
        blue, red = sequence.colours_at(seen[G], [BP, RP])
        look = {"color": shade, "marker": marker, "ms": 3.4, "mew": 0, "ls": ""}
        diagram.plot(seen[G] - seen[RP], seen[G], label=kind, **look)
        colours.plot(seen[G] - seen[RP] + red, seen[BP] - seen[G] - blue, **look)

    mass = np.linspace(0.58, 1.25, 200)
    for label, ratios, dashes in (
        ("ridge", (0,), "-"),
        ("twins", (1,), "--"),
        ("three equal stars", (1, 1), ":"),
    ):
        diagram.plot(*sequence.locate(mass, *ratios), dashes, color="black", lw=0.8, label=label)
    start = sequence.observe(1.05)
    lost = GAIA.dimming(start[BP] - start[RP], 0.0, 1.0)
    tail = np.array([0.4, 15.0])
    for label, step in (("dust, $A_0$ = 1", (lost[G] - lost[RP], lost[G])), ("blend", (0.1, 0))):
        diagram.annotate("", tail + step, tail, arrowprops={"arrowstyle": "->", "shrinkA": 0})
        diagram.text(*(tail + step + (0, 0.2)), label, ha="center", fontsize=9)
    diagram.set(xlim=(0.33, 1.0), ylim=(17.3, 12.2), title="The CMD")
    style.label_cmd(diagram, GAIA, "G-RP")
    colours.axhline(0, color="black", lw=0.5)
    colours.axvline(0, color="black", lw=0.5)
    colours.set(
        xlabel=r"offset in $G - G_\mathrm{RP}$",
        ylabel=r"offset in $G_\mathrm{BP} - G$",
        title="Offsets from the ridge at the same $G$",
    )
    figure.legend(loc="outside lower center", ncols=4, markerscale=1.8)
    save(figure, "model.png")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cluster, model)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
