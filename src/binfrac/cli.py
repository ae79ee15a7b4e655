"""The `binfrac` command."""

import argparse
import logging
import shlex
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from binfrac import __version__, api, report, survey
from binfrac.config.project import BUNDLE, CONFIG_FILE, check
from binfrac.config.settings import Analysis
from binfrac.lock import LOCK_FILE, require_writable, sole_writer
from binfrac.messages import BinfracError, log
from binfrac.options import given_settings
from binfrac.result import Result, load
from binfrac.running import WORKFLOWS_FOLDERS, only_looks, started_snakemake, with_cores
from binfrac.simulation.interface import SUFFIXES, write_simulation
from binfrac.storage import write_text

_VERBOSE = "print every note, and not only the main choices"


class _Pairs(argparse.Action):
    """This action gathers a repeated KEY=VALUE option into one dict."""

    def __call__(self, parser: Any, namespace: Any, values: Any, _: Any = None) -> None:
        key, _, name = values.partition("=")
        if not (key.strip() and name):
            parser.error(f"{self.option_strings[0]} takes {self.metavar}, and not {values!r}")
        vars(namespace)[self.dest] = (vars(namespace).get(self.dest) or {}) | {key.strip(): name}


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--column",
        action=_Pairs,
        dest="columns",
        metavar="KEY=NAME",
        help="settle a column, as in g=Gmag_1 or F606W=Vvega; repeat it for others",
    )
    add(
        "--photometry",
        action="append",
        metavar="FILE",
        help="more bands, to join by Gaia id or by position; repeat it for more files",
    )
    add("--min-probability", type=float, metavar="P", help="of membership (default: 0.5)")
    add("--release", help="Gaia's DR2, EDR3, DR3 or DR4, if the file does not show it")
    add(
        "--magnitudes",
        metavar="SYSTEM",
        help="vega or ab (default: what the columns' names say, and else the isochrone's)",
    )
    add(
        "--bands",
        nargs="+",
        help="two or more, the diagram's magnitude first, as in V I, sdss.g sdss.i or F606W F814W "
        "(default: Gaia's, or the table's one system, with 2MASS and WISE)",
    )
    _add_coefficients(command)


def _add_coefficients(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--coefficient",
        action=_Pairs,
        dest="coefficients",
        metavar="BAND=VALUE",
        help="A / A0, for a band that is not known; repeat it for others",
    )


def _add_shared_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", required=True, metavar="DIR", help="the project folder to write")
    add("--archive", metavar="URL", help="the TAP service (default: ESA's, and then a mirror)")
    _add_reading_options(command)
    add("--artificial-stars", metavar="FILE", help="an artificial-star test of the photometry")
    add("--known-binaries", metavar="FILE", help="stars that a survey found binary or single")
    add(
        "--known-periods",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the periods that this survey could find, in days (default: 0 10000)",
    )
    add("--log-age", type=float, help="log10 of the age in years (default: fitted)")
    add(
        "--isochrone",
        metavar="FILE",
        help="MIST, PARSEC, BaSTI, Dartmouth or Padova (default: the offline PARSEC grid)",
    )
    add("--metallicity", type=float, help="[M/H] (default: fitted)")
    add("--distance-modulus", type=float, help="default: from the parallaxes, or else fitted")
    add("--extinction", type=float, metavar="A0", help="magnitudes (default: fitted)")
    add("--g-range", type=float, nargs=2, metavar=("BRIGHT", "FAINT"), help="in the first band")
    add(
        "--mass-range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the primaries to fit, in solar masses",
    )
    add("--colour", help="G-RP, BP-RP, V-I or the like, to fit that one colour alone")
    add("--models", nargs="+", help="any of A B C D H P T (default: A)")
    add("--cores", type=int, help="default: all")
    add("--seed", type=int, help="default: 1")
    add("--verbose", action="store_true", help=_VERBOSE)


def _add_fit_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument
    add("catalogue", nargs="?", help="a table of stars, in any usual format")
    add("--target", metavar="NAME", help="a cluster to look up and to query the archive for")
    add("--cluster", metavar="NAME", help="the one to take from a file of many")
    add("--name", help="the cluster's name (default: the target's or the file's)")
    _add_shared_options(fit)
    add("--members", action="store_true", help="the file holds members only")
    add("--samplers", nargs="+", help="dynesty, emcee or both (default; emcee with --quick)")
    add("--quick", action="store_true", help="in one process: only the summary, stars and report")


def _add_survey_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", nargs="?", help="one table of many clusters' members, or a sample sheet")
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    add("--target", **names, help="clusters to look up and to query the archive for")
    add("--by", metavar="COLUMN", help="the column of cluster names (default: found)")
    add("--cluster", **names, dest="only", help="fit, or refit, only these clusters of the table")
    add("--parameters", metavar="TABLE", help="known ages, extinctions or distances, by name")
    _add_shared_options(command)
    add(
        "--members",
        action=argparse.BooleanOptionalAction,
        help="make no astrometric cut (default: none, unless the rows are mostly field)",
    )
    add("--samplers", nargs="+", help="dynesty, emcee or both (default: a short run of emcee)")
    add(
        "--snakemake",
        nargs=argparse.REMAINDER,
        help="the rest goes to Snakemake, as in --snakemake --workflow-profile slurm",
    )


def _add_simulation_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", required=True, type=Path, metavar="FILE", help=f"ends in {', '.join(SUFFIXES)}")
    add("--overwrite", action="store_true", default=False, help="replace that file if it exists")
    add("--stars", type=int, help="the members that are listed (default: 1000)")
    add("--field-stars", type=int, help="unrelated stars that are listed too (default: 0)")
    for option, meaning in {
        "--parsecs": "the distance (default: 850)",
        "--log-age": "log10 of the age in years (default: 9, or the isochrone's one age)",
        "--metallicity": "[M/H] (default: the nearest to solar)",
        "--extinction": "the mean A0, in mag (default: 0.1)",
        "--extinction-spread": "the rms of the members' A0, in patches (default: 0)",
        "--faintest": "in the first band (default: 20 for Gaia, and else at 0.4 solar masses)",
        "--precision": "each band's error at that limit, in mag (default: Gaia's, and else 0.03)",
        "--colour-offset": "how much redder than the isochrone the M dwarfs are (default: 0)",
        "--binary-fraction": "of any q (default: 0.45)",
        "--twins": "the share of the binaries that are added at q > 0.95 (default: 0)",
        "--triples": "the share of the binaries that have a third star (default: 0)",
        "--q-index": "P(q) goes as q to this power (default: 0.3)",
    }.items():
        add(option, type=float, metavar="X", help=meaning)
    add("--q-histogram", type=float, nargs="+", metavar="WEIGHT", help="or P(q) in equal bins")
    add("--bands", nargs="+", help="two or more, as in V I or F606W F814W (default: Gaia's)")
    add("--isochrone", metavar="FILE", help="in those bands (default: the offline PARSEC grid)")
    _add_coefficients(command)
    add("--seed", type=int, help="default: 1")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="binfrac", description="Measure a star cluster's binary fraction from its photometry."
    )
    parser.add_argument("--version", action="version", version=f"binfrac {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_fit_options(
        commands.add_parser(
            "fit", help="fit one cluster from a file or by name", allow_abbrev=False
        )
    )
    _add_survey_options(
        commands.add_parser(
            "survey",
            help="fit many clusters, in batches",
            description="Fit every cluster of a table or a sample sheet. An option holds for each "
            "cluster, unless --parameters or the sheet gives another value.",
            allow_abbrev=False,
        )
    )
    reporting = commands.add_parser("report", help="give a survey's cluster its report and figures")
    reporting.add_argument("folder", type=Path, metavar="DIR", help="the survey's project folder")
    reporting.add_argument("names", nargs="+", metavar="NAME")
    reporting.add_argument("--verbose", action="store_true", help=_VERBOSE)
    inspect = commands.add_parser("inspect", help="say what a catalogue or an isochrone holds")
    inspect.add_argument("file", type=Path)
    inspect.add_argument("--cluster", metavar="NAME", help="the one to take from a file of many")
    _add_reading_options(inspect)
    _add_simulation_options(
        commands.add_parser(
            "simulate",
            help="write a simulated cluster's catalogue, with each star's truth",
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
    )
    init = commands.add_parser("init", help="make an editable project, set up for M67")
    init.add_argument("folder", type=Path, metavar="DIR")
    run = commands.add_parser(
        "run",
        help="run the workflow in a project",
        usage="binfrac run [DIR] [TARGET ...] [--verbose] [SNAKEMAKE OPTION ...]",
        description="Run the workflow in DIR, or here. Targets: all (the default), demo, "
        "calibration, systematics, recovery, survey. Everything else goes to Snakemake: "
        "--cores 4, --dry-run, --config seed=2, --workflow-profile slurm.",
    )
    run.add_argument("--verbose", action="store_true", help=_VERBOSE)
    return parser


def _init(folder: Path) -> None:
    """Copy the bundled config into a new project's folder, and refuse to replace one."""
    with sole_writer(folder, ["config"]):
        if (folder / CONFIG_FILE).exists():
            raise BinfracError(
                f"{folder / CONFIG_FILE} exists already. Edit it, or choose another folder."
            )
        for source in (BUNDLE / "config").rglob("*.*"):
            target = folder / source.relative_to(BUNDLE)
            if source.name != "demo.yaml" and not target.exists():
                write_text(target, source.read_text(encoding="utf-8"))
    print(f"Wrote {folder / CONFIG_FILE}. Edit it, then: binfrac run {shlex.quote(str(folder))}")


def _run(arguments: list[str]) -> int:
    """Run Snakemake for `binfrac run`, under the lock if need be, and return its exit status."""
    folder = Path()
    if arguments and (Path(arguments[0]) / CONFIG_FILE).exists():
        folder, arguments = Path(arguments[0]), arguments[1:]
    arguments = with_cores(arguments)
    # Snakemake finds the packaged profiles by name, but not by their path in a checkout.
    if not (folder / "workflow").is_dir():
        arguments = [argument.removeprefix("workflow/profiles/") for argument in arguments]
    # Snakemake takes the lock of any other folder that it is sent to.
    goes_elsewhere = any(argument.startswith(("-d", "--directory")) for argument in arguments)
    if not goes_elsewhere:  # Snakemake writes there even in a dry run.
        require_writable(folder, [str(LOCK_FILE.parent)])
    is_free = goes_elsewhere or only_looks(arguments)
    lock = nullcontext() if is_free else sole_writer(folder, WORKFLOWS_FOLDERS)
    with lock, started_snakemake(folder, arguments) as process:
        return process.wait()


def _announce(result: Result) -> None:
    print("\n".join(report.page.closing_lines(result.summary, Path(str(result.folder)))))


def main(argv: list[str] | None = None) -> int:
    """Run the command in `argv`, by default the process's own, and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    logging.basicConfig(format="%(message)s")
    try:
        if argv[:1] == ["run"] and not {"-h", "--help"} & set(argv):
            log.setLevel(logging.DEBUG if "--verbose" in argv else logging.WARNING)
            return _run([argument for argument in argv[1:] if argument != "--verbose"])
        options = vars(_parser().parse_args(argv))
        command = options.pop("command")
        usual = logging.INFO if command in ("fit", "report") else logging.WARNING
        log.setLevel(logging.DEBUG if options.pop("verbose", False) else usual)
        for key in options.keys() & {"models", "samplers", "bands"}:
            options[key] = options[key] and ",".join(options[key]).replace(",", " ").split()
        if command == "fit":
            result = api.fit(**options)
            if options["quick"]:
                log.info("A quick fit has no log: its notes are in summary.json and the report.")
            _announce(result)
        elif command == "survey":
            print(survey.commands.survey(options.pop("file"), Path(options.pop("out")), **options))
        elif command == "report":
            for name in options["names"]:
                _announce(load(survey.commands.report(options["folder"].expanduser(), name)))
        elif command == "simulate":
            print(write_simulation(**options))
        elif command == "init":
            _init(options["folder"])
        else:
            from binfrac.inspection import describe_file  # It loads every reader.

            file, chosen = options.pop("file"), {k: v for k, v in options.items() if v is not None}
            settings = check(Analysis, given_settings(chosen), "the options")
            print("\n".join(describe_file(file, settings.catalogue, settings.cmd)))
    except BinfracError as error:
        print(f"binfrac: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # A reader such as `head` has had enough.
        return 141
    return 0
