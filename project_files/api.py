"""The whole job as a few calls: open, add files, extract, export, report and save.

The commands and `import pinchoff` both stand on it. Heavy libraries are imported on first use.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from core.batch import running
from core.batch.task import Outcome, outcome_of
from core.data.device import Device
from core.data.device_facts import Die
from core.data.measurement import Measurement
from core.data.units import format_value
from core.errors import FileError, NoDataError, PinchoffError
from core.models.card import AT_LIMIT
from core.progress import Progress, silent
from core.project import state
from core.project.edits import Edit, set_extraction
from core.project.plot_specs import PlotSpec
from core.project.recipe import Recipe
from core.project.specification import LIBRARY, Target
from core.steps.catalogue import FLOWS, PROCESS_MODELS, load_flow
from core.steps.run import Run, judged_extraction
from project_files.api_cards import Cards, Origin, Warn, format_of
from project_files.api_versions import CardKeeper
from project_files.cards.export import export_cards
from project_files.recipe_changes import CUSTOM, Changes, Number, PathLike, RecipeChanges, choose_model
from project_files.store.project_file import ProjectFile
from project_files.text_tables import counted, html_table, some_of

if TYPE_CHECKING:
    from core.training.marking import Marks
    from project_files.api_library import Library
    from project_files.api_optimiser import Optimiser
    from project_files.api_plots import Pages, Plot
    from project_files.api_wafers import WaferMap

_LOG = logging.getLogger("pinchoff")


class ExtractionError(PinchoffError):
    """Some devices gave no card. `cards` holds the others, which the project has kept."""

    def __init__(self, lines: list[str], cards: Cards) -> None:
        super().__init__("\n".join(lines))
        self.lines = lines  # one for each such device, with the cause
        self.cards = cards


class Project(CardKeeper):
    """An open project: measurements, and the cards extracted from them.

    Its file changes only on `save`. Warnings go to `warn`, by default the logger "pinchoff".
    `state` is its present content, which is immutable.
    """

    def __init__(self, path: PathLike, content: state.Project | None = None, warn: Warn = _LOG.warning) -> None:
        """Read the file, or else start from this `content`."""
        self.path = Path(path)
        self._file = ProjectFile(self.path)
        self._warn = warn
        self.state = self._file.load() if content is None else content
        self.modified = content is not None

    @property
    def devices(self) -> Mapping[str, Device]:
        """Each device by name, with its `polarity` (1 or -1), `role`, `w` and `l` in m, and `nf`."""
        return dict(self.state.devices)

    def measurements(self, device: str = "") -> list[Measurement]:
        """Those of the devices whose names hold this text. `columns` has their arrays, in SI."""
        return [each for each in self.state.measurements.values() if device in each.device]

    def add(
        self,
        *paths: PathLike,
        mapping: PathLike | None = None,
        pattern: str = "",
        progress: Progress = silent,
        table: PathLike | None = None,
        **facts: Number | tuple[int, int],
    ) -> list[str]:
        """Import files, and folders with all below them. Returns the new measurements' names.

        `facts` outrank what the files say: device, w, l, nf, m, temp, type, role, vg, vd, vs, vb,
        ports, sa, sb, sd, lot, wafer, die and pair. So does a `table` of device facts.
        `mapping` is a file saved by the import wizard, and `pattern` says what file names hold,
        as in "*_W{w:u}_L{l:n}*". If a file is bad, the others are added before the error is raised.
        """
        from project_files.imports.importing import import_edit, scan
        from project_files.imports.remarks import import_remarks, merged_temperatures
        from project_files.readers.fact_table import read_fact_table
        from project_files.readers.mapping import TableMapping, load_mapping

        columns = load_mapping(Path(mapping)) if mapping else TableMapping()
        columns = replace(columns, pattern=pattern or columns.pattern)
        texts = {key: str(value) for key, value in facts.items()}
        fact_table = read_fact_table(Path(table)) if table else None
        plan = scan(map(Path, paths), texts, progress, columns, fact_table)
        before = self.state
        edit, warnings = import_edit(before, plan)
        if edit:
            self.apply(edit)
            warnings += merged_temperatures(plan) + import_remarks(before, self.state)
        self._warn_of(warnings)
        if plan.failures:
            raise PinchoffError("\n".join(map(str, plan.failures)))
        return [name for name in self.state.measurements if name not in before.measurements]

    def describe(
        self,
        device: str = "",
        *,
        table: PathLike | None = None,
        **facts: Number | tuple[int, int],
    ) -> list[str]:
        """Give devices the facts of a `table`, a CSV file or workbook. Returns those that changed.

        The devices whose names hold `device` then get these `facts`: type, role, w, l, nf, m, ad,
        as, pd, ps, sa, sb, sd, lot, wafer, die and pair.
        """
        from project_files.imports.facts import facts_edit, set_facts
        from project_files.readers.fact_table import read_fact_table

        before = after = self.state
        warnings: list[str] = []
        if table:
            edit, warnings = facts_edit(before, read_fact_table(Path(table)))
            after = edit.apply(before) if edit else before
        texts = {key: str(value) for key, value in facts.items()}
        if texts and (edit := set_facts(after, device, texts)):
            after = edit.apply(after)
        self.state, self.modified = after, self.modified or after is not before
        self._warn_of(warnings)
        return [name for name, each in after.devices.items() if each != before.devices[name]]

    def extract(
        self,
        flow: str,
        device: str = "",
        *,
        recipe: PathLike | Recipe | None = None,
        progress: Progress = silent,
        **changes: Unpack[Changes],
    ) -> Cards:
        """Run every step of a flow on each device whose name holds `device`, and keep the cards.

        A scalable flow gives a card for each polarity, and an RF flow one for each device and bias.
        Each device follows `recipe`, or else the one stored for it, with these changes:

        options   the flow's options, such as {"leave_out": "flagged"}
        fix       values that no step may move, such as {"toxe": "2.6n"}; None frees one again
        model     a .va or .osdi file, whose code is run, or the name of a built-in model
        card      flow custom: the file of the start card, or a process flow whose card to take
        values    flow custom: values to set in the start card
        fit       flow custom: the steps, such as ["vfb,u0; data=idvg"]

        `progress` is called with the fraction done and a message. If a device fails, the others
        are kept before ExtractionError is raised.
        """
        given = _recipe(recipe)
        subjects = self._subjects(flow, [device])
        stored = {name: self.state.extraction(flow, name).recipe for name in subjects}
        recipes = {name: given or own for name, own in stored.items()}
        changer = self._changer(flow, recipes, changes)

        def choice(subject: str) -> tuple[Recipe | None, list[str]]:
            changed, warnings = changer.apply(recipes[subject], self.state, subject)
            self._warn_of(f"{subject}: {warning}" for warning in warnings)
            return (changed if given or changed != stored[subject] else None), []

        outcomes = running.run_each(self.state, flow, subjects, choice, progress)
        for outcome in outcomes:
            if outcome.extraction:
                self.apply(set_extraction(f"Run all of {flow}", outcome.extraction))
        from_file = recipe is not None and not isinstance(recipe, Recipe)
        return self._cards_or_error(outcomes, f" with {recipe}" if from_file else "")

    def batch(
        self,
        flow: str | None = None,
        devices: str | Sequence[str] = (),
        *,
        recipe: PathLike | Recipe | None = None,
        like: str | None = None,
        per: str = "",
        jobs: int = 0,
        again: bool = False,
        progress: Progress = silent,
        scheduler: str = "",
        time_limit: float | None = None,
        **changes: Unpack[Changes],
    ) -> Cards:
        """As `extract`, but with one recipe for all, on `jobs` cores (by default all), and resumable.

        The recipe is `recipe`, that of the device `like`, or else the flow's own choices.
        `devices` are parts of names. For a scalable flow, each text that the regular expression
        `per` finds in the names makes a group. Finished devices are kept in a folder beside the
        project, and are not run `again` while their data and recipe stay the same.

        `scheduler` is the address of a trusted Dask cluster to run on, such as "tcp://host:8786".
        A device that runs for longer than `time_limit`, in s, is stopped and fails.
        """
        from project_files.store.batch_store import FolderStore

        given = _recipe(recipe)
        if given and like:
            raise PinchoffError("give --recipe or --like, not both")
        if given and flow not in (None, given.flow):
            raise FileError(recipe, f"the recipe is for flow {given.flow}, not {flow}")
        flow = given.flow if given else flow
        if not flow:
            raise PinchoffError("give --flow, or a --recipe, which names its flow")
        subjects = self._subjects(flow, [devices] if isinstance(devices, str) else devices, per)
        changer = self._changer(flow, {}, changes)  # first, as the recipe of `like` may need its model
        common = given or (self._recipe_like(flow, like) if like else Recipe(flow))
        changer.check(dict.fromkeys(subjects, common), self.state)
        choice = partial(changer.apply, common, self.state)
        store = FolderStore(self.path)
        batch = running.run_batch(
            self.state, common, subjects, store, progress, jobs, again, choice, scheduler, time_limit
        )
        if edit := batch.edit(self.state):
            self.apply(edit)
        return self._cards_or_error(batch.outcomes)

    def cards(self, flow: str = "", device: str = "", progress: Progress = silent) -> Cards:
        """The stored cards: all, or those of this flow and of the devices whose names hold `device`.

        Cards that an older release saved are judged now, which takes a moment.
        """
        keys = self.matching(flow, device, self._carded)
        judged = {}
        for index, key in enumerate(keys):
            progress(index / len(keys), f"judging {key[0]} of {key[1]}")
            judged[key] = judged_extraction(self.state, *key)
        self.state = replace(self.state, extractions={**self.state.extractions, **judged})
        return Cards(self._origin(), [Outcome(each.subject, each) for each in judged.values()])

    def export(
        self,
        path: PathLike,
        flow: str,
        device: str = "",
        *,
        format: str | None = None,
        name: str | None = None,
        bias: Mapping[str, float] | None = None,
        progress: Progress = silent,
        as_original: bool = False,
        **changes: Unpack[Changes],
    ) -> Cards:
        """Write one device's card as `Card.export` does, first running the steps that are not done.

        Of an RF flow it writes the cards of all biases, or those at `bias`, such as {"vg": 0.9}.
        Returns the device's cards. The project is not changed.
        """
        output = self.output(path)
        format = (format or "") if as_original else format_of(output, format)
        subjects = self._subjects(flow, [device])
        if len(subjects) > 1:
            advice = f"choose one with --device: {some_of(subjects)}"
            raise FileError(self.path, f"{len(subjects)} devices match; {advice}")
        (subject,) = subjects
        stored = self.state.extraction(flow, subject).recipe
        recipe, warnings = self._changer(flow, {}, changes).apply(stored, self.state, subject)
        self._warn_of(warnings)
        run = Run(self.state, flow, subject, recipe if recipe != stored else None)
        if not run.extraction.cards or run.extraction.stale_steps:
            self._warn(f"{subject} has no up-to-date card; running {flow}")
        edit, warnings = run.run_all(progress)
        finished = edit.apply(self.state)
        outcome = outcome_of(run, finished.extraction(flow, subject), warnings)
        self._warn_of(export_cards(outcome.cards, format, output, name, bias, run.data, as_original))
        return Cards(Origin(finished, self.path, self._warn), [outcome])

    def library(
        self,
        flow: str,
        targets: PathLike | Sequence[Target] | None = None,
        dies: PathLike | Sequence[PathLike] | None = None,
        *,
        progress: Progress = silent,
        **changes: Unpack[Changes],
    ) -> "Library":
        """Make corners and statistics around the nMOS and pMOS cards of a flow, and keep them.

        `targets` is a table of the process's limits, and `dies` are tables of figures by die or by
        pair. Each replaces the stored one, and an empty list removes it. `options` and `fix` are
        those of flow library. Cards that are missing or stale are extracted first.
        """
        from core.library import library
        from core.library.flow import set_tables
        from project_files.api_library import Library, with_tables

        stored = self.state.extraction(LIBRARY, flow).recipe.specification
        tables = with_tables(stored, targets, dies, self._warn)
        self._renew_cards(flow, progress)
        if tables != stored:
            self.apply(set_tables(self.state, flow, tables, "Set the library's tables"))
        run = Run(self.state, LIBRARY, flow)
        recipe, notes = self._changer(LIBRARY, {}, changes).apply(run.recipe, self.state, flow)
        if recipe != run.recipe:
            self.apply(run.set_recipe(recipe, "Change the library's recipe"))
            run = Run(self.state, LIBRARY, flow)
        if run.pending or run.extraction.stale_steps:
            self.apply(run.run_all(progress)[0])
            run = Run(self.state, LIBRARY, flow, earlier=run)
        remarks = (note for result in run.extraction.results.values() for note in result.warnings)
        notes += [note for note in remarks if not note.startswith(AT_LIMIT)]  # the verdict has those
        return Library(self._origin(), library.Library.of(run), list(dict.fromkeys(notes)))

    def _renew_cards(self, flow: str, progress: Progress) -> None:
        """Run the flow of a library where it has no card, or a stale one."""
        from core.library.data import source_cards

        subjects = list(source_cards(self.state, flow))
        if not subjects and flow not in PROCESS_MODELS:
            load_flow(flow)  # refuses a mistyped name
            advice = f"choose from {', '.join(PROCESS_MODELS)}"
            raise FileError(self.path, f"flow {flow} has no card to make a library of; {advice}")
        self.cards(flow)  # judges those of an older release
        for subject in subjects or self._subjects(flow, [""]):
            extraction = self.state.extraction(flow, subject)
            if not extraction.cards or extraction.stale_steps:
                self._warn(f"{subject} has no up-to-date card; running {flow}")
                self.apply(Run(self.state, flow, subject).run_all(progress)[0])

    def report(
        self,
        path: PathLike,
        flow: str = "",
        device: str = "",
        *,
        title: str = "",
        steps: bool = True,
        quality: bool = True,
        against: PathLike | None = None,
        progress: Progress = silent,
    ) -> None:
        """Write the data and all cards, or the matching ones, as one .html or .pdf file.

        `steps` and `quality` add the steps' plots and the quality checks. `against` is another
        project, or a card exported as JSON, to compare with.
        """
        from project_files.cards.foreign import read_cards
        from project_files.report.content import Contents
        from project_files.report.writing import write_report

        output = self.output(path)
        keys = self.matching(flow, device, self._carded, "card") if flow or device else None
        title = title or f"Extraction report: {self.path.stem}"
        contents = Contents(title, keys, steps, quality, read_cards(Path(against)) if against else ())
        self._warn_of(write_report(self.state, output, contents, progress))

    def plot(
        self,
        x: str,
        y: str,
        where: str = "",
        *,
        devices: str | Sequence[str] = (),
        cards: str | Sequence[str] = (),
        log: str = "",
        title: str = "",
        raw: bool = False,
    ) -> "Plot":
        """One expression against another, as in `plot("id/w", "gm/id", "vb == 0", log="x")`.

        `devices` are names or parts of names, and `cards` are flows or kept cards. `log` is "x", "y"
        or "xy". S-parameters and noise are de-embedded unless `raw`.
        """
        from project_files.api_plots import Plot

        devices, cards = (_texts(each) for each in (devices, cards))
        return Plot(self, PlotSpec(x, y, where, devices, cards, log, title, raw), self._warn)

    def wafer_map(
        self,
        value: str = "vth_lin",
        device: str = "",
        *,
        card: str = "",
        where: str = "",
        log: bool = False,
    ) -> "WaferMap":
        """A figure or an expression on each die, as in `wafer_map("id_sat/w", "pMOS 10/0.13")`.

        With a flow as `card`, the value is a parameter or an error of its cards. `device` is a
        structure, part of a name or a place, and `where` chooses a temperature or a bias.
        """
        from core.wafers import maps
        from project_files.api_wafers import WaferMap

        wafer_map = maps.WaferMap(self.state, maps.MapSpec(value, device, card, where, log))
        self._warn_of(wafer_map.notes)
        return WaferMap(wafer_map, self.output)

    def typical_die(self) -> Die:
        """The die whose figures lie nearest to the medians. `str(die)` serves as a `device`."""
        from core.wafers.typical import ranked_dies

        if not (ranks := ranked_dies(self.state)):
            raise FileError(self.path, "a typical die needs three dies with Id-Vg curves of one size")
        return ranks[0].die

    @property
    def pages(self) -> "Pages":
        """The saved pages of plots, and the named expressions."""
        from project_files.api_plots import Pages

        return Pages(self, self._warn)

    def optimiser(self, flow: str, device: str = "") -> "Optimiser":
        """Fit any parameters of one stored card to boxes on plots; see the `Optimiser`."""
        from project_files.api_optimiser import Optimiser

        subjects = [subject for _, subject in self.matching(flow, device, self._carded, "card")]
        if len(subjects) > 1:
            advice = f"choose one with --device: {some_of(subjects)}"
            raise FileError(self.path, f"{len(subjects)} cards match; {advice}")
        return Optimiser(lambda: self.state, self.apply, flow, subjects[0])

    def apply(self, edit: Edit) -> None:
        """Make one of the edits of `core.project.edits`, or one that a `Run` has worded."""
        self.state = edit.apply(self.state)
        self.modified = True

    def save(self) -> None:
        """Write the project to its file.

        If another program has changed the file meanwhile, that is left as it is: the project is
        saved beside it, and the error raised says where.
        """
        self._file.save_or_set_aside(self.state)
        self.modified = False

    def output(self, path: PathLike) -> Path:
        """The path of a file to write; raises FileError if it is the project's own."""
        return self._origin().output(path)

    def matching(
        self, flow: str, device: str, among: Iterable[tuple[str, str]], required: str = ""
    ) -> list[tuple[str, str]]:
        """Those (flow, subject) that match. A whole name counts before a part of one.

        If none does, and a kind of card is `required`, it raises FileError.
        """
        keys = [key for key in among if flow in ("", key[0]) and device in key[1]]
        if flow and not keys:
            load_flow(flow)  # refuses a mistyped name
        if required and not keys:
            of_flow = f" of flow {flow}" if flow else ""
            named = f" matching {device!r}" if device else ""
            advice = "run `pinchoff extract` first"
            raise FileError(self.path, f"holds no {required}{of_flow}{named}; {advice}")
        return [key for key in keys if key[1] == device] or keys

    def _origin(self) -> Origin:
        return Origin(self.state, self.path, self._warn)

    def _warn_of(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            self._warn(warning)

    def _subjects(self, flow: str, matches: Sequence[str], per: str = "") -> list[str]:
        try:
            return running.choose_subjects(self.state, flow, matches, per)
        except NoDataError as error:
            raise FileError(self.path, str(error)) from error

    def _changer(self, flow: str, recipes: Mapping[str, Recipe], changes: Changes) -> RecipeChanges:
        changer = RecipeChanges(flow, **changes)
        self._warn_of(changer.warnings)
        changer.check(recipes, self.state)
        return changer

    def _recipe_like(self, flow: str, device: str) -> Recipe:
        known = [subject for own, subject in self.state.extractions if own == flow]
        if device not in known:
            hint = f"; choose from {some_of(known)}" if known else ""
            raise FileError(self.path, f"--like: {device!r} has no recipe for flow {flow}{hint}")
        return Run(self.state, flow, device).replay_recipe

    def _cards_or_error(self, outcomes: Iterable[Outcome], how: str = "") -> Cards:
        cards = Cards(self._origin(), outcomes)
        lines = [f"{self.path}: {name}{how}: {cause}" for name, cause in cards.failures.items()]
        if lines:
            raise ExtractionError(lines, cards)
        return cards

    @property
    def _title(self) -> str:
        content = self.state
        cards = sum(len(extraction.cards) for extraction in content.extractions.values())
        counts = {"device": len(content.devices), "measurement": len(content.measurements), "card": cards}
        held = ", ".join(counted(count, noun) for noun, count in counts.items())
        return f"Project {self.path}: {held}{', not saved' if self.modified else ''}"

    def __repr__(self) -> str:
        return f"<{self._title}>"

    def _repr_html_(self) -> str:
        rows = [["Device", "Type", "W", "L", "Measurements"]]
        for name, device in self.state.devices.items():
            sizes = [format_value(size, "m") if size else "" for size in (device.w, device.l)]
            kind = f"{'n' if device.polarity > 0 else 'p'}-type {device.role}"
            rows.append([name, kind, *sizes, str(len(self.state.measurements_of(name)))])
        return html_table(self._title, rows)


def open_or_create(path: PathLike) -> Project:
    """Open a project file, or create an empty one if it is missing."""
    if Path(path).exists():
        return Project(path)
    project = Project(path, state.Project())
    project.save()
    return project


def example(path: PathLike, seed: int = 0, small: bool = False, lot: bool = False) -> Project:
    """Write the simulated example wafer to a new file, and open it.

    Another `seed` gives another wafer. `small` has only two transistors, made with the ACM model.
    `lot` has two wafers of 21 dies with a known spread, matched pairs and 1/f spectra.
    """
    from core.training.example import example_lot, example_project, example_wafer

    if Path(path).exists():
        raise FileError(path, "already exists; choose another name, or remove it")
    if seed < 0:
        raise PinchoffError(f"--seed must be 0 or more, not {seed}")
    if small and lot:
        raise PinchoffError("give --small or --lot, not both")
    make = example_project if small else example_wafer
    project = Project(path, example_lot(seed) if lot else make(seed))
    project.save()
    return project


def write_exam(folder: PathLike, seed: int = 0) -> None:
    """Write the simulated files of the lessons' exam into a new folder. Its notes.txt sets the task."""
    from project_files.lessons import exam

    exam.write_exam(Path(folder), seed)


def mark_exam(card: PathLike, seed: int = 0) -> "Marks":
    """Mark the card exported from the exam of this seed. The marks have `passed`, `total` and `parts`."""
    from project_files.lessons import exam

    return exam.mark_exam(Path(card), seed)


def flows() -> dict[str, str]:
    """The title of each flow, by the name that `Project.extract` takes."""
    return {key: entry.title for key, entry in FLOWS.items()}


def load_model(file: PathLike, flow: str = CUSTOM) -> None:
    """Load the .va or .osdi file that stored cards were fitted with. This runs its code.

    A project never loads code by itself. Write FILE:MODULE if the file holds several modules.
    With the name of a process `flow`, the file replaces that flow's built-in model.
    """
    choose_model(flow if flow in PROCESS_MODELS else CUSTOM, str(file))


def _texts(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _recipe(given: PathLike | Recipe | None) -> Recipe | None:
    from project_files.store.recipes import load_recipe

    return given if given is None or isinstance(given, Recipe) else load_recipe(Path(given))
