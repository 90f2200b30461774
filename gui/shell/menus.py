"""The menus, in the order of the job: data, extract, check, deliver. And the tool bar."""

from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMessageBox

from core import __version__
from core.models.catalogue import LISTED, ModelKind
from core.project.specification import LIBRARY
from core.steps.catalogue import PROCESS_MODELS
from gui.data.write_dialog import export_measurements
from gui.shell.frame import Frame
from gui.shell.next_action import process_flow
from gui.shell.tool_loading import open_tool, with_tool
from gui.widgets.theme import theme_in_use
from project_files.cards.export import usual_simulator

if TYPE_CHECKING:
    from gui.steps.model_commands import ModelCommands

_BUILT_IN = LISTED[ModelKind.COMPILED]
_CUSTOM = "custom"  # the flow of the user's own model, card and steps
_START_FROM = {
    flow: f"Start from the {_BUILT_IN[model]['title']} card"  # by the flow that makes it
    for flow, model in PROCESS_MODELS.items()
}
_TOOL_BAR = (
    ("Open", "Save"),
    ("Import files", "Import folder"),
    ("Undo", "Redo"),
    ("Optimise", "Verify", "Sign-off", "Export card"),
)
_HINTS = """\
Drag a region's edge or body: the fit follows.
Right-click a point to mask it, or the plot to add regions and export it.
On a plot: arrows pick a point, M masks it, R picks a region's edge and Shift+arrows move it.
Ctrl+1 to Ctrl+5 go to the project, the flow, the plots, the step and the card.
Double-click a plot to enlarge it; F11 hides the docks.
Hold Shift to move a slider finely.
Values take engineering units: 130n, 450 mV.
A fit enters the card with Accept or Run all. Double-click a value in the card to set it by hand.
F7 lists the reasons for the card's verdict; a click on one shows it."""


class Menus(QObject):
    """`commands` holds each action by its first text, without the & and the dots."""

    def __init__(self, window: Frame) -> None:
        super().__init__(window)
        self._window = window
        self.commands: dict[str, QAction] = {}
        bar = window.menuBar()
        self._add_file_menu(bar.addMenu("&File"))
        self._add_edit_menu(bar.addMenu("&Edit"))
        self._add_data_menu(bar.addMenu("&Data"))
        self._add_extract_menu(bar.addMenu("E&xtract"))
        self._add_check_menu(bar.addMenu("&Check"))
        self._add_deliver_menu(bar.addMenu("De&liver"))
        self._add_view_menu(bar.addMenu("&View"))
        self._add_help_menu(bar.addMenu("&Help"))
        self._add_tool_bar()
        window.session.changed.connect(self._refresh)
        window.files.changed.connect(self._refresh)
        self._refresh()

    def _add_file_menu(self, menu: QMenu) -> None:
        window, files = self._window, self._window.files
        add = partial(self._add, menu)
        add("&New", files.new, QKeySequence.StandardKey.New)
        add("&Open…", files.open, QKeySequence.StandardKey.Open)
        self.recent = menu.addMenu("Open &recent")
        self.recent.aboutToShow.connect(self._list_recent)
        add("Open e&xample", files.open_example)
        add("Open example &lot", files.open_example_lot)
        add("&Save", files.start_save, QKeySequence.StandardKey.Save)
        add("Save &as…", files.start_save_as, "Ctrl+Shift+S")
        menu.addSeparator()
        add("&Quit", window.close, "Ctrl+Q")

    def _add_edit_menu(self, menu: QMenu) -> None:
        session = self._window.session
        add = partial(self._add, menu)
        add("&Undo", session.undo, QKeySequence.StandardKey.Undo)
        redo = add("&Redo", session.redo)
        redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        menu.addSeparator()
        add("Reset re&gions", partial(session.set_regions, None))
        forget = partial(session.change_settings, "Forget values", start={})
        add("Forget &values set by hand", forget)

    def _add_data_menu(self, menu: QMenu) -> None:
        window, files = self._window, self._window.files
        add = partial(self._add, menu)
        add("&Import files…", files.import_files, "Ctrl+I")
        add("Import &folder…", files.import_folder, "Ctrl+Shift+I")
        add("Import &device facts…", files.import_facts)
        menu.addSeparator()
        add("Doubtful &readings", window.show_checks)
        add("&Wafer maps…", self._tool("gui.tools.wafer_map.WaferMapWindow"), "Ctrl+Shift+W")
        menu.addSeparator()
        add("Export &measurements…", partial(export_measurements, window.session, files, window))
        add("Export device fa&cts…", files.export_facts)

    def _add_extract_menu(self, menu: QMenu) -> None:
        window, session = self._window, self._window.session
        add = partial(self._add, menu)
        menu.addActions(list(window.panel.commands.values()))
        add("&Previous", partial(session.move, -1), "Ctrl+PgUp")
        menu.addSeparator()
        add("&Run all", session.run_all, "Ctrl+R")
        add("Fit bo&th polarities", lambda: session.run_process(process_flow(session)))
        add("&Batch…", self._tool("gui.tools.batch.BatchWindow"), "Ctrl+Shift+R")
        add("&Cancel", window.cancel_jobs, "Esc")
        menu.addSeparator()
        add("&Optimise…", self._optimise, "Ctrl+U")
        add("Re&move optimisation", self._remove_optimisation)
        add("Refit a foun&dry's library…", partial(self._run_model_command, methodcaller("refit_library")))
        self._add_model_menu(menu.addMenu("O&wn model"))
        menu.addSeparator()
        add("&Keep card…", window.keep_card, "Ctrl+Shift+K")
        add("Vers&ions", window.show_versions)
        add("&Save recipe…", window.files.save_recipe)
        add("&Load recipe…", window.files.load_recipe)

    def _add_check_menu(self, menu: QMenu) -> None:
        window = self._window
        add = partial(self._add, menu)
        add("&Reasons for the verdict", window.show_reasons, "F7")
        add("&Sign-off…", self._tool("gui.tools.signoff.SignoffWindow"), "F8")
        add("&Quality checks…", self._tool("gui.tools.quality.QualityWindow"), "F6")
        add("&Compare cards…", self._tool("gui.tools.compare.CompareWindow"), "Ctrl+K")
        menu.addSeparator()
        verify = window.workspace.verify
        self._verify = menu.addMenu("&Verify in simulator")
        self._add(self._verify, "&Verify", lambda: verify(self._simulator()), "F5")
        self._verify.addSeparator()
        self._add(self._verify, "&ngspice", partial(verify, "ngspice"))
        self._add(self._verify, "V&ACASK", partial(verify, "vacask"), "Shift+F5")
        add("&Large-signal bench…", self._tool("gui.tools.bench.BenchWindow"), "Ctrl+B")
        menu.addSeparator()
        add("&Figures against IC…", self._tool("gui.tools.design.FiguresWindow"))
        add("Common-source &explorer…", self._tool("gui.tools.design.ExplorerWindow"))
        add("&Threshold table…", self._tool("gui.tools.design.ThresholdWindow"))

    def _add_deliver_menu(self, menu: QMenu) -> None:
        def add_for_library(text: str, command: str) -> None:
            self._add(menu, text, partial(self._run_library_command, command))

        self._add(menu, "Export &card…", self._export, "Ctrl+Shift+E")
        menu.addSeparator()
        add_for_library("&Targets…", "edit_targets")
        add_for_library("&Dies and pairs…", "import_dies")
        add_for_library("&Forget the table of dies", "forget_dies")
        add_for_library("Export &library…", "export")
        menu.addSeparator()
        self._add(menu, "Write &report…", self._tool("gui.tools.report.ReportWindow"), "Ctrl+P")

    def _run_library_command(self, command: str) -> None:
        path = "gui.library.commands.LibraryCommands"
        with_tool(self._window, path, lambda commands: getattr(commands(self._window), command)())

    def _export(self) -> None:
        if self._window.session.flow == LIBRARY:
            self._run_library_command("export")
        else:
            self._window.files.export()

    def _add_view_menu(self, menu: QMenu) -> None:
        window = self._window
        add = partial(self._add, menu)
        themes = QActionGroup(self)
        for name in ("light", "dark"):
            theme = add(f"&{name.capitalize()} theme", partial(window.set_theme, name))
            theme.setCheckable(True)
            themes.addAction(theme)
        menu.addSeparator()
        menu.addActions([dock.toggleViewAction() for dock in window.docks.values()])
        places = menu.addMenu("&Go to")
        for number, name in enumerate(("Project", "Flow", "Plots", "Step", "Card"), 1):
            self._add(places, f"&{number} {name}", partial(window.go_to, name), f"Ctrl+{number}")
        add("Plots &only", window.toggle_plots_only, "F11")
        add("&Reset layout", window.reset_layout)

    def _add_help_menu(self, menu: QMenu) -> None:
        window = self._window
        add = partial(self._add, menu)
        add("Do the &next thing", window.do_next, "F4")
        add("Start a &lesson…", self._start_lesson, "Ctrl+L")
        add("&Glossary", self._show_glossary)
        add("&Hints", partial(QMessageBox.information, window, "Hints", _HINTS), "F1")
        about = f"Pinchoff {__version__}\nFrom MOSFET measurements to model cards."
        add("&About Pinchoff", partial(QMessageBox.about, window, "About Pinchoff", about))

    def _add_tool_bar(self) -> None:
        self.tools = self._window.addToolBar("Tools")
        self.tools.setObjectName("tools")
        self.tools.setMovable(False)
        for group in _TOOL_BAR:
            self.tools.addActions([self.commands[name] for name in group])
            self.tools.addSeparator()
        self.verdict = self.tools.addWidget(self._window.card_view.verdict)

    def _tool(self, path: str) -> Callable[[], None]:
        """What opens the tool window whose class is at `path`."""
        return partial(open_tool, self._window, path)

    def _add(
        self,
        menu: QMenu,
        text: str,
        slot: Callable[[], object],
        keys: str | QKeySequence.StandardKey = "",
    ) -> QAction:
        name = text.replace("&", "").rstrip("…")
        action = self.commands[name] = QAction(text, self)
        action.setIconText(name)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: slot())
        menu.addAction(action)
        return action

    def _add_model_menu(self, menu: QMenu) -> None:
        def add(
            parent: QMenu,
            text: str,
            command: Callable[["ModelCommands"], None],
            keys: str = "",
        ) -> None:
            self._add(parent, text, partial(self._run_model_command, command), keys)

        add(menu, "&Load compiled model…", lambda model: model.load())
        self._built_in = menu.addMenu("Use &built-in model")
        taken: set[str] = set()
        for key, listing in _BUILT_IN.items():
            add(self._built_in, _with_mnemonic(listing["title"], taken), methodcaller("use_built_in", key))
        menu.addSeparator()
        add(menu, "Read &card…", lambda model: model.read_card())
        taken = set("lbcvfaerud")  # by the other entries
        for flow, text in _START_FROM.items():
            add(menu, _with_mnemonic(text, taken), methodcaller("take_result", flow))
        add(menu, "Set &values…", lambda model: model.set_values())
        add(menu, "&Forget the start card", lambda model: model.forget_card())
        menu.addSeparator()
        self._add(menu, "&Add step…", self._add_step, "Ctrl+T")
        add(menu, "&Edit step…", lambda model: model.edit_step())
        add(menu, "&Remove step", lambda model: model.remove_step())
        add(menu, "Move step &up", lambda model: model.move_step(-1))
        add(menu, "Move step &down", lambda model: model.move_step(1))

    def _run_model_command(self, command: Callable[["ModelCommands"], None]) -> None:
        path = "gui.steps.model_commands.ModelCommands"
        with_tool(self._window, path, lambda commands: command(commands(self._window)))

    def _add_step(self) -> None:
        """Flow custom cannot go on from the card of an analytical model, but the optimiser can."""
        session = self._window.session
        compiled = session.flow in (_CUSTOM, *PROCESS_MODELS)
        if session.run and session.run.extraction.cards and not compiled:
            session.settle(self._optimise)
        else:
            self._run_model_command(lambda model: model.add_step())

    def _optimise(self) -> None:
        window = self._window
        path = "gui.optimiser.window.OptimiserWindow"
        own = window.own_plots.page.plots if window.own_plots.isVisible() else None
        with_tool(window, path, lambda tool: tool.optimise(window, own))

    def _remove_optimisation(self) -> None:
        from core.optimiser.keeping import remove_optimisation

        session = self._window.session
        if run := session.run:
            session.edit_slowly("Remove", partial(remove_optimisation, run, session.step_key))

    def _start_lesson(self) -> None:
        from gui.lessons.panel import start_lesson

        start_lesson(self._window)

    def _show_glossary(self) -> None:
        from gui.lessons.glossary import show_glossary

        show_glossary(self._window)

    def _simulator(self) -> str:
        run = self._window.session.run
        cards = run.extraction.cards if run else ()
        return usual_simulator(cards[0]) if cards and cards[0].model != LIBRARY else "ngspice"

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in self._window.files.recent:
            action = self.recent.addAction(str(path).replace("&", "&&"))
            action.triggered.connect(lambda _=False, path=path: self._window.files.open(path))

    def _refresh(self) -> None:
        session = self._window.session
        self.commands[f"{theme_in_use().capitalize()} theme"].setChecked(True)
        verb = f"Verify in {'VACASK' if self._simulator() == 'vacask' else 'ngspice'}"
        self.commands["Verify"].setText(f"&{verb}")
        self.commands["Verify"].setIconText(verb)
        self.commands["Export card"].setIconText("Export library" if session.flow == LIBRARY else "Export card")
        for name, label in (("Undo", session.undo_label), ("Redo", session.redo_label)):
            self.commands[name].setText(f"&{name} {(label or '').replace('&', '&&')}".rstrip())
            self.commands[name].setEnabled(label is not None)
        self.recent.setEnabled(bool(self._window.files.recent))
        self._enable(session.project.devices, "Import device facts", "Export device facts")
        self._enable(session.project.devices, "Fit both polarities", "Doubtful readings")
        self._enable_extraction_commands()
        self._enable_model_commands()

    def _enable(self, enabled: object, *names: str) -> None:
        for name in names:
            self.commands[name].setEnabled(bool(enabled))

    def _enable_extraction_commands(self) -> None:
        session = self._window.session
        cards = session.run.extraction.cards if session.run else ()
        has_currents = bool(cards) and cards[0].bias is None and session.flow not in ("design", LIBRARY)
        settings = session.context.settings if session.step else None
        self._enable(session.run, "Previous", "Run all", "Save recipe", "Load recipe")
        optimisations = [each.key for each in session.run.recipe.optimisations] if session.run else []
        self._enable(session.run, "Optimise")
        self._enable(session.step_key in optimisations, "Remove optimisation")
        self._enable(cards, "Export card", "Keep card")
        self._enable(has_currents, "Verify", "ngspice", "VACASK")
        self._verify.setEnabled(has_currents)
        self._enable(settings and settings.regions is not None, "Reset regions")
        self._enable(settings and settings.start, "Forget values set by hand")

    def _enable_model_commands(self) -> None:
        session, project = self._window.session, self._window.session.project
        setup = project.extraction(session.flow, session.subject).recipe.setup
        own_steps = [step.key for step in setup.steps] if session.run else []
        self._enable(project.devices, "Load compiled model", "Read card", "Set values", "Add step")
        self._built_in.setEnabled(bool(project.devices))
        for flow, text in _START_FROM.items():
            self._enable(project.extraction(flow, session.subject).cards, text)
        self._enable(project.devices, "Refit a foundry's library")
        self._enable(setup.values or setup.foundry, "Forget the start card")
        self._enable(session.step_key in own_steps, "Edit step", "Remove step")
        self._enable(session.step_key in own_steps[1:], "Move step up")
        self._enable(session.step_key in own_steps[:-1], "Move step down")


def _with_mnemonic(text: str, taken: set[str]) -> str:
    """The text with & before its first letter that is not yet `taken`, which it then is."""
    free = (each for each in text if each.isalnum() and each.lower() not in taken)
    letter = next(free, text[0])
    taken.add(letter.lower())
    return text.replace(letter, f"&{letter}", 1)
