"""Every work that a report may cite, as it is named in the text and as BibTeX."""

from typing import NamedTuple

from binfrac.report.table_formats import latex_text

_JOURNALS = {
    "A&A": "Astronomy & Astrophysics",
    "AJ": "The Astronomical Journal",
    "ApJ": "The Astrophysical Journal",
    "ApJS": "The Astrophysical Journal Supplement Series",
    "JOSS": "The Journal of Open Source Software",
    "MNRAS": "Monthly Notices of the Royal Astronomical Society",
    "PASP": "Publications of the Astronomical Society of the Pacific",
}
_ACCENTS = str.maketrans({"ö": r"{\"o}", "á": r"{\'a}"})


class Work(NamedTuple):
    """A paper has `authors`, parted by semicolons, and a `source`: journal, volume and page.

    Software or a service has no `source`, and is known by its title.
    """

    key: str
    authors: str
    title: str
    year: int | None = None
    source: str = ""

    @property
    def names(self) -> str:
        """The authors as a sentence names them."""
        names = [author.partition(",")[0] for author in self.authors.split("; ")]
        if " " in names[0]:  # A collaboration stands alone.
            return names[0]
        return " & ".join(names) if len(names) < 3 else f"{names[0]} et al."

    @property
    def cited(self) -> str:
        """The authors and the year, as they stand within parentheses."""
        return f"{self.names} {self.year}"

    def __str__(self) -> str:
        if self.source:
            return f"{self.names} ({self.year}, {self.source})"
        return f"{self.title} ({self.authors})" if self.authors else self.title

    def bibtex(self) -> str:
        authors = (
            name if "," in name or name == "others" else f"{{{name}}}"
            for name in self.authors.split("; ")
        )
        fields = {"author": " and ".join(authors)} if self.authors else {"key": self.key}
        fields["title"] = f"{{{latex_text(self.title)}}}"
        if self.source:
            journal, volume, page = self.source.split()
            fields["journal"] = latex_text(_JOURNALS.get(journal, journal))
            fields |= {"year": str(self.year), "volume": volume.rstrip(","), "pages": page}
        lines = "".join(f"  {name} = {{{text}}},\n" for name, text in fields.items())
        kind = "article" if self.source else "misc"
        return f"@{kind}{{{self.key},\n{lines}}}\n".translate(_ACCENTS)


_WORKS = (
    Work(
        "Albrow2022",
        "Albrow, M. D.; Ulusele, I. H.",
        "The Frequency and Mass-Ratio Distribution of Binaries in Clusters I: Description of the "
        "method and application to M67",
        2022,
        "MNRAS 515, 730",
    ),
    Work(
        "Bressan2012",
        "Bressan, A.; Marigo, P.; Girardi, L.; others",
        "PARSEC: stellar tracks and isochrones with the PAdova and TRieste Stellar Evolution Code",
        2012,
        "MNRAS 427, 127",
    ),
    Work(
        "Cardelli1989",
        "Cardelli, J. A.; Clayton, G. C.; Mathis, J. S.",
        "The relationship between infrared, optical, and ultraviolet extinction",
        1989,
        "ApJ 345, 245",
    ),
    Work(
        "Choi2016",
        "Choi, J.; Dotter, A.; Conroy, C.; others",
        "MESA Isochrones and Stellar Tracks (MIST). I. Solar-scaled Models",
        2016,
        "ApJ 823, 102",
    ),
    Work(
        "Dotter2008",
        "Dotter, A.; Chaboyer, B.; Jevremovic, D.; others",
        "The Dartmouth Stellar Evolution Database",
        2008,
        "ApJS 178, 89",
    ),
    Work(
        "Dotter2016",
        "Dotter, A.",
        "MESA Isochrones and Stellar Tracks (MIST) 0: Methods for the Construction of Stellar "
        "Isochrones",
        2016,
        "ApJS 222, 8",
    ),
    Work(
        "Evans2018",
        "Evans, D. W.; Riello, M.; De Angeli, F.; others",
        "Gaia Data Release 2. Photometric content and validation",
        2018,
        "A&A 616, A4",
    ),
    Work(
        "ForemanMackey2013",
        "Foreman-Mackey, D.; Hogg, D. W.; Lang, D.; Goodman, J.",
        "emcee: The MCMC Hammer",
        2013,
        "PASP 125, 306",
    ),
    Work(
        "ForemanMackey2016",
        "Foreman-Mackey, D.",
        "corner.py: Scatterplot matrices in Python",
        2016,
        "JOSS 1, 24",
    ),
    Work(
        "Gaia2018",
        "Gaia Collaboration; Brown, A. G. A.; Vallenari, A.; others",
        "Gaia Data Release 2. Summary of the contents and survey properties",
        2018,
        "A&A 616, A1",
    ),
    Work(
        "Gaia2021",
        "Gaia Collaboration; Brown, A. G. A.; Vallenari, A.; others",
        "Gaia Early Data Release 3: Summary of the contents and survey properties",
        2021,
        "A&A 649, A1",
    ),
    Work(
        "Gaia2023",
        "Gaia Collaboration; Vallenari, A.; Brown, A. G. A.; others",
        "Gaia Data Release 3: Summary of the content and survey properties",
        2023,
        "A&A 674, A1",
    ),
    Work(
        "Girardi2002",
        "Girardi, L.; Bertelli, G.; Bressan, A.; others",
        "Theoretical isochrones in several photometric systems. I. Johnson-Cousins-Glass, "
        "HST/WFPC2, HST/NICMOS, Washington, and ESO Imaging Survey filter sets",
        2002,
        "A&A 391, 195",
    ),
    Work(
        "Hidalgo2018",
        "Hidalgo, S. L.; Pietrinferni, A.; Cassisi, S.; others",
        "The Updated BaSTI Stellar Evolution Models and Isochrones",
        2018,
        "ApJ 856, 125",
    ),
    Work(
        "Kroupa2001",
        "Kroupa, P.",
        "On the variation of the initial mass function",
        2001,
        "MNRAS 322, 231",
    ),
    Work(
        "Lindegren2018",
        "Lindegren, L.; Hernández, J.; Bombrun, A.; others",
        "Gaia Data Release 2: The astrometric solution",
        2018,
        "A&A 616, A2",
    ),
    Work(
        "Lindegren2021",
        "Lindegren, L.; Bastian, U.; Biermann, M.; others",
        "Gaia Early Data Release 3: Parallax bias versus magnitude, colour, and position",
        2021,
        "A&A 649, A4",
    ),
    Work(
        "Marigo2008",
        "Marigo, P.; Girardi, L.; Bressan, A.; others",
        "Evolution of asymptotic giant branch stars. II. Optical to far-infrared isochrones with "
        "improved TP-AGB models",
        2008,
        "A&A 482, 883",
    ),
    Work(
        "Molder2021",
        "Mölder, F.; Jablonski, K. P.; Letcher, B.; others",
        "Sustainable data analysis with Snakemake",
        2021,
        "F1000Research 10, 33",
    ),
    Work(
        "Pecaut2013",
        "Pecaut, M. J.; Mamajek, E. E.",
        "Intrinsic Colors, Temperatures, and Bolometric Corrections of Pre-main-sequence Stars",
        2013,
        "ApJS 208, 9",
    ),
    Work(
        "Raghavan2010",
        "Raghavan, D.; McAlister, H. A.; Henry, T. J.; others",
        "A Survey of Stellar Families: Multiplicity of Solar-type Stars",
        2010,
        "ApJS 190, 1",
    ),
    Work(
        "Pietrinferni2004",
        "Pietrinferni, A.; Cassisi, S.; Salaris, M.; Castelli, F.",
        "A Large Stellar Evolution Database for Population Synthesis Studies. I. Scaled Solar "
        "Models and Isochrones",
        2004,
        "ApJ 612, 168",
    ),
    Work(
        "Riello2021",
        "Riello, M.; De Angeli, F.; Evans, D. W.; others",
        "Gaia Early Data Release 3: Photometric content and validation",
        2021,
        "A&A 649, A3",
    ),
    Work(
        "Skrutskie2006",
        "Skrutskie, M. F.; Cutri, R. M.; Stiening, R.; others",
        "The Two Micron All Sky Survey (2MASS)",
        2006,
        "AJ 131, 1163",
    ),
    Work(
        "Speagle2020",
        "Speagle, J. S.",
        "dynesty: a dynamic nested sampling package for estimating Bayesian posteriors and "
        "evidences",
        2020,
        "MNRAS 493, 3132",
    ),
    Work(
        "Wood2021",
        "Wood, M. L.; Mann, A. W.; Kraus, A. L.",
        "Characterizing Undetected Stellar Companions with Combined Datasets",
        2021,
        "AJ 162, 128",
    ),
    Work(
        "Wright2010",
        "Wright, E. L.; Eisenhardt, P. R. M.; Mainzer, A. K.; others",
        "The Wide-field Infrared Survey Explorer (WISE): Mission Description and Initial On-orbit "
        "Performance",
        2010,
        "AJ 140, 1868",
    ),
    Work("OpenNGC", "Mattia Verga", "OpenNGC"),
    Work("PyGaia", "", "PyGaia"),
    Work("SIMBAD", "CDS Strasbourg", "SIMBAD"),
)
WORKS = {work.key: work for work in _WORKS}
