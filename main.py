"""The command line. With no command it opens the window."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from core import __version__
from core.errors import PinchoffError

_COMMANDS = {
    "example": "write the simulated example project",
    "import": "create a project, or add files and folders to it",
    "info": "list devices, measurements and cards",
    "check": "list doubtful data, and mask or unmask it",
    "table": "print measurements as CSV in SI units",
    "write": "write measurements as MDM, Touchstone or CSV files",
    "extract": "run a flow and save its cards",
    "batch": "apply one recipe to many devices or dies on all cores, resuming where it stopped",
    "export": "write a card for a simulator",
    "quality": "check nonlinear cards for symmetry, smoothness and physical sense",
    "report": "write the data, steps, cards and checks as one HTML or PDF file",
    "bench": "run a nonlinear card as an amplifier, by harmonic balance",
    "compare": "compare the cards of one device on the same points",
    "figures": "print design figures, or an RF flow's results, against inversion coefficient",
    "explore": "size a common-source stage, and check it in a simulator",
    "lesson": "list the lessons, check a lesson file, or export scores",
    "thresholds": "print Vth by each method, swing, DIBL, Ion and Ioff of each transistor",
}


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """The parser for these words. Arguments whose help needs NumPy are added only if their command is named."""
    from core.steps.catalogue import FLOWS
    from project_files.cards.export import FORMATS

    parser = argparse.ArgumentParser(
        prog="pinchoff",
        description="Turn MOSFET measurements into model cards. `pinchoff [PROJECT.h5]` opens the window.",
    )
    parser.add_argument("--version", action="version", version=f"pinchoff {__version__}")
    choices = parser.add_subparsers(dest="command", required=True)
    command = {name: choices.add_parser(name, help=text, description=text) for name, text in _COMMANDS.items()}
    _add_lesson_arguments(command.pop("lesson"))
    for each in command.values():
        each.add_argument("project", type=Path, metavar="PROJECT.h5")
    command["example"].add_argument("--seed", type=int, default=0, metavar="N", help="another seed, another wafer")
    command["example"].add_argument("--small", action="store_true", help="only two transistors, made with ACM")
    command["import"].add_argument("paths", nargs="+", type=Path, metavar="PATH")
    command["import"].add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="device w l nf m temp type role vg vd vb"
    )
    command["import"].add_argument("--mapping", type=Path, metavar="FILE", help="a mapping saved by the import wizard")
    command["import"].add_argument("--pattern", default="", help="what file names say, as in '*_W{w:u}_L{l:n}*'")
    command["write"].add_argument("--format", required=True, help="mdm, touchstone, csv")
    command["write"].add_argument("--measurement", default="", metavar="TEXT", help="part of a measurement's name")
    command["write"].add_argument("-o", "--output", type=Path, required=True, metavar="PATH", help="a file or a folder")
    for name in ("write", "table", "extract", "export"):
        command[name].add_argument("--device", default="", metavar="TEXT", help="part of a device's name")
    for name in ("info", "extract"):
        command[name].add_argument("--json", action="store_true", help="print JSON")
    for name in ("extract", "export"):
        command[name].add_argument("--flow", required=True, help=", ".join(FLOWS))
        _add_recipe_arguments(command[name])
    if "check" in words:
        _add_check_arguments(command["check"])
    command["table"].add_argument("--measurement", default="", metavar="TEXT", help="part of a measurement's name")
    command["table"].add_argument("--deembedded", action="store_true", help="S and noise without pads and leads")
    command["table"].add_argument(
        "--option", action="append", default=[], metavar="KEY=VALUE", help="with --deembedded: deembedding open short"
    )
    command["extract"].add_argument("--recipe", type=Path, metavar="FILE", help="a saved recipe to replay")
    command["export"].add_argument("--format", required=True, help=", ".join(FORMATS))
    command["export"].add_argument("--name", help="the model's name in the netlist")
    command["export"].add_argument("--bias", metavar="vg=V,vd=V", help="RF flows: write only the cards at this bias")
    command["export"].add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    _add_batch_arguments(command["batch"], ", ".join(FLOWS))
    _add_report_arguments(command["quality"], command["report"])
    if "bench" in words or "compare" in words:
        _add_bench_arguments(command["bench"], command["compare"])
    _add_design_arguments(command["figures"], command["explore"], command["thresholds"])
    return parser


def _add_check_arguments(check: argparse.ArgumentParser) -> None:
    from core.checks.finding import Check

    check.set_defaults(module="check")
    check.add_argument("--device", default="", metavar="TEXT", help="part of a device's name")
    check.add_argument("--only", action="append", default=[], metavar="CHECK", help=", ".join(Check))
    check.add_argument("--json", action="store_true", help="print JSON")
    change = check.add_mutually_exclusive_group()
    change.add_argument("--mask", action="store_true", help="leave the points found out of every fit")
    change.add_argument("--unmask", action="store_true", help="take the points found back in")


def _add_lesson_arguments(lesson: argparse.ArgumentParser) -> None:
    lesson.set_defaults(module="lessons")
    add = lesson.add_argument
    add("action", choices=("list", "check", "scores"))
    add("files", nargs="*", metavar="FILE", help="check: lesson files or built-in names; scores: progress files")
    add("--seed", action="append", type=int, metavar="N", help="check: play on this wafer; may be repeated")
    add("-o", "--output", type=Path, metavar="FILE", help="scores: write the CSV here")


def _add_design_arguments(*parsers: argparse.ArgumentParser) -> None:
    figures, explore, thresholds = parsers
    for each in parsers:
        each.add_argument("--device", default="", metavar="TEXT", help="part of a device's name")
        each.add_argument("--option", action="append", default=[], metavar="KEY=VALUE", help="temp vb vd ispec")
        each.add_argument("--json", action="store_true", help="print JSON")
        each.set_defaults(module="design")
    figures.add_argument("--card", default="", metavar="FLOW", help="add this flow's card, or list this RF flow")
    explore.add_argument("--card", default="", metavar="FLOW[:SUBJECT]", help="a scalable card, or: formula")
    explore.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="current load gain bandwidth gbw ic l"
    )
    thresholds.add_argument("--sort", default="device", metavar="COLUMN", help="such as l, vth_gm_max or ioff")
    thresholds.add_argument("--current", default="100n", metavar="A", help="the constant current per square")


def _add_batch_arguments(batch: argparse.ArgumentParser, flows: str) -> None:
    batch.set_defaults(module="batch")
    add, source = batch.add_argument, batch.add_mutually_exclusive_group().add_argument
    add("--flow", help=f"{flows}; by default the recipe's")
    source("--recipe", type=Path, metavar="FILE", help="a saved recipe; by default the flow's own choices")
    source("--like", metavar="DEVICE", help="take the recipe of this device in the project")
    add("--device", action="append", default=[], metavar="TEXT", help="part of a device's name; may be repeated")
    add("--per", default="", metavar="REGEX", help="scalable flows: a card for each text that this finds in names")
    add("--jobs", type=int, metavar="N", help="cores to use; by default all")
    add("--again", action="store_true", help="redo finished devices too")
    add("--csv", type=Path, metavar="FILE", help="write the table in SI")
    add("--plots", type=Path, metavar="FILE.html|FILE.pdf", help="write statistics, histograms and correlation plots")
    add("--with-flagged", action="store_true", help="count values that are at a limit or not determined")
    add("--json", action="store_true", help="print JSON")
    _add_recipe_arguments(batch)


def _add_report_arguments(quality: argparse.ArgumentParser, report: argparse.ArgumentParser) -> None:
    for each in (quality, report):
        each.set_defaults(module="quality")
        each.add_argument("--flow", default="", help="only the cards of this flow")
        each.add_argument("--device", default="", metavar="TEXT", help="part of the name of a card's device or group")
        each.add_argument("--model", metavar="FILE[:MODULE]", help="load the .va or .osdi file of a card's model")
    quality.add_argument("--json", action="store_true", help="print JSON")
    quality.add_argument("--strict", action="store_true", help="exit with 1 if a check fails")
    report.add_argument("-o", "--output", type=Path, required=True, metavar="FILE.html|FILE.pdf")
    report.add_argument("--title", default="", metavar="TEXT")
    report.add_argument("--against", type=Path, metavar="FILE", help="compare with a project's or a JSON card")
    report.add_argument("--no-steps", action="store_true", help="leave out the steps and their plots")
    report.add_argument("--no-quality", action="store_true", help="leave out the quality checks")


def _add_bench_arguments(bench: argparse.ArgumentParser, compare: argparse.ArgumentParser) -> None:
    from core.bench.setup import SETTINGS

    for each in (bench, compare):
        each.set_defaults(module="bench")
        each.add_argument("--device", default="", metavar="TEXT", help="part of a device's name")
        each.add_argument("--model", metavar="FILE[:MODULE]", help="load the .va or .osdi file of a card's model")
        each.add_argument("--json", action="store_true", help="print JSON")
    bench.add_argument("--flow", required=True, help="the flow whose card to run")
    bench.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=" ".join(SETTINGS))
    bench.add_argument("--two-tone", action="store_true", help="also find IM3 and IIP3")
    bench.add_argument("--load-pull", action="store_true", help="also find Pout and PAE against the load")
    compare.add_argument("--card", action="append", default=[], metavar="FLOW[:SUBJECT]", help="by default, all")
    compare.add_argument("--against", type=Path, metavar="FILE", help="add the cards of a project or a JSON export")
    compare.add_argument("--option", action="append", default=[], metavar="KEY=VALUE", help="temp vb")
    compare.add_argument(
        "--parameters", nargs=2, metavar="FLOW[:SUBJECT]", help="also list two cards of one model side by side"
    )


def _add_recipe_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--option", action="append", default=[], metavar="KEY=VALUE", help="set one of the flow's options")
    add(
        "--model",
        metavar="FILE[:MODULE]",
        help="load a .va or .osdi file, which runs its code; or choose bsimbulk, psp103 or bsim4",
    )
    add("--card", metavar="FILE[:NAME]", help="flow custom: start from this model card, or from the result: bsim-bulk")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="flow custom: set a value in the start card")
    add(
        "--fit",
        action="append",
        default=[],
        metavar="STEP",
        help='flow custom: a step, such as "vfb,u0" or "vfb=-1.2:0,u0; data=idvg; devices=L10u0; temp=27; title=Long"',
    )


def _is_project(word: str) -> bool:
    """A mistyped command must get the usage message, not a window."""
    return word not in _COMMANDS and not word.startswith("-") and (bool(Path(word).suffix) or Path(word).is_file())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if not words or (len(words) == 1 and _is_project(words[0])):
            from gui.app import open_window

            return open_window(Path(words[0]) if words else None)
        args = _parser(words).parse_args(words)
        commands = import_module(f"project_files.commands.{getattr(args, 'module', 'project')}")
        getattr(commands, f"run_{args.command}")(args)
        sys.stdout.flush()
    except PinchoffError as error:
        print(f"pinchoff: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # a reader such as `head` has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
