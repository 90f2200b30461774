"""The commands by name, with their arguments. A new command is a function and a row of COMMANDS.

Nothing here imports NumPy before a command that needs it is named, so `--help` is quick.
"""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from core.steps.catalogue import FLOWS, PROCESS_MODELS

_PART_OF_NAME = "part of a device's name"
_FURTHER_FACTS = "sa sb sd lot wafer die pair"
_FACT_TABLE = "a CSV file or workbook with the column device, and such as sa, sb, wafer or die"


class Command(NamedTuple):
    """`module`, in this package, has the function `run_NAME`, which takes the parsed arguments."""

    module: str
    add_arguments: Callable[[ArgumentParser], None]
    help: str
    takes_project: bool = True


def _text(parser: ArgumentParser, flag: str, help: str, metavar: str = "TEXT") -> None:
    parser.add_argument(flag, default="", metavar=metavar, help=help)


def _switch(parser: ArgumentParser, flag: str, help: str) -> None:
    parser.add_argument(flag, action="store_true", help=help)


def _repeated(parser: ArgumentParser, flag: str, help: str, metavar: str = "KEY=VALUE") -> None:
    parser.add_argument(flag, action="append", default=[], metavar=metavar, help=help)


def _file(parser: ArgumentParser, flag: str, help: str, metavar: str = "FILE") -> None:
    parser.add_argument(flag, type=Path, metavar=metavar, help=help)


def _output(parser: ArgumentParser, metavar: str = "FILE", help: str | None = None) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar=metavar, help=help)


def _device(parser: ArgumentParser) -> None:
    _text(parser, "--device", _PART_OF_NAME)


def _json(parser: ArgumentParser) -> None:
    _switch(parser, "--json", "print JSON")


def _model_of_card(parser: ArgumentParser) -> None:
    about = "load the .va or .osdi file of a card's model"
    parser.add_argument("--model", metavar="FILE[:MODULE]", help=about)


def _recipe_changes(parser: ArgumentParser) -> None:
    _repeated(parser, "--option", "set one of the flow's options")
    fix = "hold a parameter at a value, such as toxe=2.6n; NAME= frees it again"
    _repeated(parser, "--fix", fix, "NAME=VALUE")
    model = "load a .va or .osdi file, which runs its code; or choose bsimbulk, psp103, bsim4 or bsim3"
    parser.add_argument("--model", metavar="FILE[:MODULE]", help=model)
    card = f"refit this library (flow bsim4), or start from it or from {', '.join(PROCESS_MODELS)} (flow custom)"
    parser.add_argument("--card", metavar="FILE[:NAME]", help=card)
    _repeated(parser, "--set", "flow custom: set a value in the start card", "NAME=VALUE")
    step = '"vfb,u0" or "vfb=-1.2:0,u0; data=idvg; devices=L10u0; temp=27; title=Long"'
    _repeated(parser, "--fit", f"flow custom: a step, such as {step}", "STEP")
    _switch(parser, "--verbose", "print every reason, and what every step remarked")


def _example(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="makes another wafer")
    _switch(parser, "--small", "only two transistors, made with ACM")
    _switch(parser, "--lot", "wafers of dies with a known spread, matched pairs and 1/f spectra")


def _import(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH")
    _repeated(parser, "--set", "device w l nf m temp type role vg vd vb vs ports " + _FURTHER_FACTS)
    _file(parser, "--facts", _FACT_TABLE)
    _file(parser, "--mapping", "a mapping saved by the import wizard")
    _text(parser, "--pattern", "what file names say, as in '*_W{w:u}_L{l:n}*'", "PATTERN")


def _facts(parser: ArgumentParser) -> None:
    _file(parser, "--facts", _FACT_TABLE)
    _device(parser)
    _repeated(parser, "--set", f"type role w l nf m ad as pd ps {_FURTHER_FACTS}")
    about = "write every device's facts as such a table"
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.csv", help=about)


def _check(parser: ArgumentParser) -> None:
    from core.checks.finding import Check

    _device(parser)
    _repeated(parser, "--only", ", ".join(Check), "CHECK")
    _json(parser)
    either = parser.add_mutually_exclusive_group().add_argument
    either("--mask", action="store_true", help="leave the points found out of every fit")
    either("--unmask", action="store_true", help="take the points found back in")


def _table(parser: ArgumentParser) -> None:
    _device(parser)
    _text(parser, "--measurement", "part of a measurement's name")
    _switch(parser, "--deembedded", "S and noise without pads and leads")
    _repeated(parser, "--option", "with --deembedded: deembedding open short")


def _write(parser: ArgumentParser) -> None:
    parser.add_argument("--format", required=True, help="mdm, touchstone, csv")
    _device(parser)
    _text(parser, "--measurement", "part of a measurement's name")
    _output(parser, "PATH", "a file or a folder")


def _extract(parser: ArgumentParser) -> None:
    parser.add_argument("--flow", required=True, help=", ".join(FLOWS))
    _device(parser)
    _file(parser, "--recipe", "a saved recipe to replay")
    _recipe_changes(parser)
    _json(parser)


def _batch(parser: ArgumentParser) -> None:
    parser.add_argument("--flow", help=f"{', '.join(FLOWS)}; by default the recipe's")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--recipe", type=Path, metavar="FILE", help="a saved recipe; by default the flow's own")
    either("--like", metavar="DEVICE", help="take the recipe of this device in the project")
    _repeated(parser, "--device", f"{_PART_OF_NAME}; may be repeated", "TEXT")
    _text(parser, "--per", "scalable flows: a card for each die, or each text that this finds in names", "REGEX")
    parser.add_argument("--jobs", type=int, metavar="N", help="cores to use; by default all")
    _text(parser, "--scheduler", "run on this trusted Dask cluster, such as tcp://host:8786", "ADDRESS")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop a device after this long")
    _switch(parser, "--again", "redo finished devices too")
    _file(parser, "--csv", "write the table in SI")
    _file(parser, "--plots", "write verdicts, statistics and their plots", "FILE.html|FILE.pdf")
    _switch(parser, "--with-flagged", "count values that are at a limit or not determined")
    _recipe_changes(parser)
    _json(parser)


def _export(parser: ArgumentParser) -> None:
    from project_files.cards.export import FORMATS

    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("--flow", help=", ".join(FLOWS))
    either("--kept", metavar="NAME", help="a kept card, in place of a flow's present one")
    _device(parser)
    _recipe_changes(parser)
    parser.add_argument("--format", help=", ".join(FORMATS))
    parser.add_argument("--name", help="the model's name in the netlist")
    _switch(parser, "--as-original", "write a refit as the foundry's own file; it needs no --format")
    parser.add_argument("--bias", metavar="vg=V,vd=V", help="RF flows: only the cards at this bias")
    _output(parser)


def _one_card(parser: ArgumentParser) -> None:
    parser.add_argument("--flow", required=True, help="the flow whose present card is meant")
    _text(parser, "--device", "part of the name of the card's device or group")


def _edit(parser: ArgumentParser) -> None:
    parser.add_argument("values", nargs="+", metavar="NAME=VALUE", help="such as u0=0.03")
    _one_card(parser)
    parser.add_argument("--bias", metavar="vg=V,vd=V", help="RF flows: only the card at this bias")
    _model_of_card(parser)


def _keep(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME")
    _one_card(parser)
    _text(parser, "--note", "what sets this card apart")


def _versions(parser: ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group().add_argument
    either("--restore", metavar="NAME", help="make this the present card of its flow")
    either("--forget", metavar="NAME", help="remove this kept card")
    _json(parser)


def _stored_cards(parser: ArgumentParser) -> None:
    _text(parser, "--flow", "only the cards of this flow", "FLOW")
    _text(parser, "--device", "part of the name of a card's device or group")
    _model_of_card(parser)


def _quality(parser: ArgumentParser) -> None:
    _stored_cards(parser)
    _json(parser)
    _switch(parser, "--strict", "exit with 1 if a check fails")


def _signoff(parser: ArgumentParser) -> None:
    parser.add_argument("--flow", required=True, help="the flow whose nonlinear cards to judge")
    _text(parser, "--device", "part of a card's name, or else of its devices' names")
    _file(parser, "--limits", "other limits, in lines such as `swing = 4`")
    _model_of_card(parser)
    _switch(parser, "--no-circuits", "leave out the circuits, which run a simulator")
    _switch(parser, "--verbose", "list every row, not only the worst")
    _json(parser)
    _switch(parser, "--strict", "exit with 1 unless the sign-off passes")


def _report(parser: ArgumentParser) -> None:
    _stored_cards(parser)
    _output(parser, "FILE.html|FILE.pdf")
    _text(parser, "--title", "by default, the project's name")
    _file(parser, "--against", "compare with a project's or a JSON card")
    _switch(parser, "--no-steps", "leave out the steps and their plots")
    _switch(parser, "--no-quality", "leave out the quality checks")


def _optimise(parser: ArgumentParser) -> None:
    parser.add_argument("--flow", required=True, help="the flow whose card to continue from")
    _device(parser)
    own = "x=vg; y=id; where=vd>1; devices=L10u0; log=y; box=0:0.5,1n:1u; weight=2"
    _repeated(parser, "--plot", f'such as "{own}" or "step=linear; plot=weak; view=L10u0"', "PLOT")
    _text(parser, "--fit", 'such as "vfb=-1.2:0,u0"; without it, they are suggested', "NAMES")
    _switch(parser, "--accept", "save the fit as a step of the recipe")
    _text(parser, "--title", "the title of that step")
    _text(parser, "--remove", "take such a step out again", "STEP")
    _model_of_card(parser)
    _json(parser)


def _bench(parser: ArgumentParser) -> None:
    from core.bench.setup import SETTINGS

    parser.add_argument("--flow", required=True, help="the flow whose card to run")
    _device(parser)
    _repeated(parser, "--set", " ".join(SETTINGS))
    _switch(parser, "--two-tone", "also find IM3 and IIP3")
    _switch(parser, "--load-pull", "also find Pout and PAE against the load")
    _model_of_card(parser)
    _json(parser)


def _compare(parser: ArgumentParser) -> None:
    _device(parser)
    _repeated(parser, "--card", "FLOW[:SUBJECT] or a kept name; by default, all", "CARD")
    _file(parser, "--against", "add the cards of a project or a JSON export")
    _repeated(parser, "--option", "temp vb")
    about = "also list two cards of one model side by side"
    parser.add_argument("--parameters", nargs=2, metavar="CARD", help=about)
    about = "instead, compare two cards by their sign-off over all devices, and their parameters"
    parser.add_argument("--signoff", nargs=2, metavar="CARD", help=about)
    _model_of_card(parser)
    _json(parser)


def _plot(parser: ArgumentParser) -> None:
    _text(parser, "--x", "an expression, such as id/w", "EXPR")
    _text(parser, "--y", "an expression, such as gm/id or vth_lin; write a minus as --y=-id", "EXPR")
    _text(parser, "--where", "the points to keep, such as 'vb == 0 and vd > 1'", "EXPR")
    _repeated(parser, "--device", f"{_PART_OF_NAME}; may be repeated", "TEXT")
    _repeated(parser, "--card", "a flow or a kept card to draw over the data; may be repeated", "CARD")
    parser.add_argument("--log", choices=("x", "y", "xy"), help="these axes show magnitudes")
    _text(parser, "--title", "by default, the expressions")
    _switch(parser, "--raw", "S and noise with their pads and leads")
    _text(parser, "--add-to", "also save the plot on this page of the project", "PAGE")
    _text(parser, "--page", "draw this saved page instead", "PAGE")
    _model_of_card(parser)
    _output(parser, help=".png, .svg, .pdf or .csv")


def _map(parser: ArgumentParser) -> None:
    about = "a figure or an expression, such as id_sat/w; with --card, a parameter or an error"
    parser.add_argument("--value", default="vth_lin", metavar="EXPR", help=about)
    _text(parser, "--device", "a structure such as 'pMOS 10/0.13', part of a name, or 'wafer 2'")
    _text(parser, "--card", "map this flow's cards of single devices or dies", "FLOW")
    _text(parser, "--where", "a temperature or a bias, such as 'vg == 1 and vd == 1'", "EXPR")
    _switch(parser, "--log", "colour by the magnitude's logarithm")
    _json(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=".png, .svg, .pdf or .csv")


def _pages(parser: ArgumentParser) -> None:
    _repeated(parser, "--define", "name an expression; NAME= forgets it", "NAME=EXPR")
    _file(parser, "--load", "take over the pages of another project, or of a file written by -o")
    _repeated(parser, "--report", "put this page into reports", "PAGE")
    _repeated(parser, "--no-report", "take it out again", "PAGE")
    _repeated(parser, "--remove", "delete this page", "PAGE")
    about = "write the pages and named expressions as JSON"
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=about)


def _design_inputs(parser: ArgumentParser) -> None:
    _device(parser)
    _repeated(parser, "--option", "temp vb vd ispec")
    _json(parser)


def _figures(parser: ArgumentParser) -> None:
    _design_inputs(parser)
    _text(parser, "--card", "add this flow's card, or list this RF flow", "FLOW")


def _explore(parser: ArgumentParser) -> None:
    _design_inputs(parser)
    _text(parser, "--card", "a scalable card, or: formula", "FLOW[:SUBJECT]")
    _repeated(parser, "--set", "current load gain bandwidth gbw ic l")


def _thresholds(parser: ArgumentParser) -> None:
    _design_inputs(parser)
    add = parser.add_argument
    add("--sort", default="device", metavar="COLUMN", help="such as l, vth_gm_max or ioff")
    add("--current", default="100n", metavar="A", help="the constant current per square")


def _library(parser: ArgumentParser) -> None:
    parser.add_argument("--flow", required=True, help=f"whose cards to take: {', '.join(PROCESS_MODELS)}")
    _file(parser, "--targets", "a CSV of type,figure,w,l,min,target,max; by default the stored one")
    _repeated(parser, "--dies", "a CSV of figures by die or by pair; may be repeated", "FILE")
    _repeated(parser, "--option", "supply spread avt_n abeta_n avt_p abeta_p typed_for, and others")
    _repeated(parser, "--fix", "hold a knob, such as tt_oxide=0; NAME= frees it again", "NAME=VALUE")
    parser.add_argument("--format", required=True, help="ngspice, vacask, hspice")
    _json(parser)
    _switch(parser, "--strict", "exit with 1 unless the library passes")
    _output(parser)


def _lesson(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("action", choices=("list", "check", "scores", "glossary", "exam", "mark"))
    files = "check: lesson files or built-in names; scores: progress files; glossary: terms; "
    files += "exam: the folder to write; mark: exported cards"
    add("files", nargs="*", metavar="FILE", help=files)
    seed = "check: play on this wafer; may be repeated. exam, mark: the exam's wafer"
    add("--seed", action="append", type=int, metavar="N", help=seed)
    add("-o", "--output", type=Path, metavar="FILE", help="scores: write the CSV here")


COMMANDS = {
    "example": Command("project", _example, "write the simulated example project"),
    "import": Command("project", _import, "create a project, or add files and folders to it"),
    "facts": Command("project", _facts, "set or list the devices' sizes, layouts, wafers and dies"),
    "info": Command("project", _json, "list devices, measurements, and cards with their verdicts"),
    "check": Command("check", _check, "list doubtful data, and mask or unmask it"),
    "table": Command("project", _table, "print measurements as CSV in SI units"),
    "write": Command("project", _write, "write measurements as MDM, Touchstone or CSV files"),
    "extract": Command("extract", _extract, "run a flow, and save and judge its cards"),
    "optimise": Command("optimise", _optimise, "fit any parameters of a card to boxes on plots"),
    "batch": Command("batch", _batch, "apply one recipe to many devices on all cores, resumably"),
    "edit": Command("versions", _edit, "set values of a fitted card by hand"),
    "keep": Command("versions", _keep, "keep a card under a name"),
    "versions": Command("versions", _versions, "list the kept cards, or restore or forget one"),
    "export": Command("extract", _export, "write a card for a simulator"),
    "library": Command("library", _library, "write a library with corners, Monte Carlo and mismatch"),
    "signoff": Command("signoff", _signoff, "judge cards on Vth, swing, Ioff and other figures"),
    "quality": Command("quality", _quality, "check a card's symmetry, smoothness and physics"),
    "report": Command("quality", _report, "write the data, steps, cards and checks as HTML or PDF"),
    "bench": Command("bench", _bench, "run a nonlinear card as an amplifier, by harmonic balance"),
    "compare": Command("compare", _compare, "compare the cards of one device on the same points"),
    "plot": Command("plot", _plot, "plot any expression against any other, with cards over the data"),
    "map": Command("wafers", _map, "draw wafer maps of a figure or parameter; find the typical die"),
    "pages": Command("plot", _pages, "list, change or carry over saved plots and named expressions"),
    "figures": Command("design", _figures, "print figures against inversion coefficient"),
    "explore": Command("design", _explore, "size a common-source stage, and simulate it"),
    "thresholds": Command("design", _thresholds, "print Vth, swing, DIBL, Ion and Ioff"),
    "lesson": Command("lessons", _lesson, "lessons, their glossary, the exam and scores", takes_project=False),
}
