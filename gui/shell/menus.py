"""The menus and the tool bar."""

from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMessageBox

from core import __version__
from core.models.catalogue import LISTED, ModelKind
from core.steps.catalogue import PROCESS_MODELS
from gui.data.write_dialog import export_measurements
from gui.shell.frame import Frame
from gui.shell.tool_loading import open_tool, with_tool
from gui.widgets.theme import theme_in_use
from project_files.cards.export import usual_simulator

if TYPE_CHECKING:
    from gui.steps.model_commands import ModelCommands

_START_FROM = {
    flow: f"Start from the {LISTED[ModelKind.COMPILED][model]['title']} card" for flow, model in PROCESS_MODELS.items()
}
_HINTS = """\
Drag a region's edge or body: the fit follows.
Right-click a point to mask it, or the plot to add regions and export it.
On a plot: arrows pick a point, M masks it, R picks a region's edge and Shift+arrows move it.
Ctrl+1 to Ctrl+5 go to the project, the flow, the plots, the step and the card.
Double-click a plot to enlarge it; F11 hides the docks.
Hold Shift to move a slider finely.
Values take engineering units: 130n, 450 mV.
Nothing enters the card until you press Accept or Run all."""


class Menus(QObject):
    """`commands` holds each action by its first text, without the & and the dots."""

    def __init__(self, window: Frame) -> None:
        super().__init__(window)
        self._window = window
        self.commands: dict[str, QAction] = {}
        session, files, add, bar = window.session, window.files, self._add, window.menuBar()
        standard = QKeySequence.StandardKey

        menu = bar.addMenu("&File")
        add(menu, "&New", files.new, standard.New)
        add(menu, "&Open…", files.open, standard.Open)
        self.recent = menu.addMenu("Open &recent")
        self.recent.aboutToShow.connect(self._list_recent)
        add(menu, "Open e&xample", files.open_example)
        add(menu, "&Save", files.start_save, standard.Save)
        add(menu, "Save &as…", files.start_save_as, "Ctrl+Shift+S")
        menu.addSeparator()
        add(menu, "&Import files…", files.import_files, "Ctrl+I")
        add(menu, "Import &folder…", files.import_folder, "Ctrl+Shift+I")
        menu.addSeparator()
        add(menu, "Export &measurements…", partial(export_measurements, session, files, window))
        add(menu, "&Export card…", files.export, "Ctrl+Shift+E")
        add(menu, "Write re&port…", partial(open_tool, window, "gui.tools.report.ReportWindow"), "Ctrl+P")
        menu.addSeparator()
        add(menu, "&Quit", window.close, "Ctrl+Q")

        menu = bar.addMenu("&Edit")
        add(menu, "&Undo", session.undo, standard.Undo)
        add(menu, "&Redo", session.redo).setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        menu.addSeparator()
        add(menu, "Reset re&gions", partial(session.set_regions, None))
        add(menu, "Forget &values set by hand", partial(session.change_settings, "Forget values", start={}))

        menu = bar.addMenu("E&xtraction")
        menu.addActions(list(window.panel.commands.values()))
        add(menu, "&Previous", partial(session.move, -1), "Ctrl+PgUp")
        menu.addSeparator()
        add(menu, "&Run all", session.run_all, "Ctrl+R")
        add(menu, "&Batch…", partial(open_tool, window, "gui.tools.batch.BatchWindow"), "Ctrl+Shift+R")
        add(menu, "&Cancel", window.cancel_jobs, "Esc")
        add(menu, "Reasons for the ver&dict", window.show_reasons, "F7")
        menu.addSeparator()
        add(menu, "&Save recipe…", files.save_recipe)
        add(menu, "&Load recipe…", files.load_recipe)
        menu.addSeparator()
        self._verify = menu.addMenu("&Verify in simulator")
        add(self._verify, "&Verify", lambda: window.workspace.verify(self._simulator()), "F5")
        self._verify.addSeparator()
        add(self._verify, "&ngspice", partial(window.workspace.verify, "ngspice"))
        add(self._verify, "V&ACASK", partial(window.workspace.verify, "vacask"), "Shift+F5")

        self._add_model_menu(bar.addMenu("&Model"))

        menu = bar.addMenu("&Bench")
        add(menu, "&Large-signal bench…", partial(open_tool, window, "gui.tools.bench.BenchWindow"), "Ctrl+B")
        add(menu, "&Compare cards…", partial(open_tool, window, "gui.tools.compare.CompareWindow"), "Ctrl+K")
        add(menu, "&Quality checks…", partial(open_tool, window, "gui.tools.quality.QualityWindow"), "F6")

        menu = bar.addMenu("&Design")
        add(menu, "&Figures against IC…", partial(open_tool, window, "gui.tools.design.FiguresWindow"))
        add(menu, "&Common-source explorer…", partial(open_tool, window, "gui.tools.design.ExplorerWindow"))
        add(menu, "&Threshold table…", partial(open_tool, window, "gui.tools.design.ThresholdWindow"))

        menu = bar.addMenu("&View")
        themes = QActionGroup(self)
        for name in ("light", "dark"):
            themes.addAction(add(menu, f"&{name.capitalize()} theme", partial(window.set_theme, name)))
            themes.actions()[-1].setCheckable(True)
        menu.addSeparator()
        menu.addActions([dock.toggleViewAction() for dock in window.docks.values()])
        places = menu.addMenu("&Go to")
        for number, name in enumerate(("Project", "Flow", "Plots", "Step", "Card"), 1):
            add(places, f"&{number} {name}", partial(window.go_to, name), f"Ctrl+{number}")
        add(menu, "Plots &only", window.toggle_plots_only, "F11")
        add(menu, "&Reset layout", window.reset_layout)

        menu = bar.addMenu("&Help")
        add(menu, "Start a &lesson…", self._start_lesson, "Ctrl+L")
        add(menu, "&Hints", partial(QMessageBox.information, window, "Hints", _HINTS), "F1")
        about = f"Pinchoff {__version__}\nFrom MOSFET measurements to model cards."
        add(menu, "&About Pinchoff", partial(QMessageBox.about, window, "About Pinchoff", about))

        self.tools = window.addToolBar("Tools")
        self.tools.setObjectName("tools")
        self.tools.setMovable(False)
        for group in (("Open", "Save"), ("Import files", "Import folder"), ("Undo", "Redo")):
            self.tools.addActions([self.commands[name] for name in group])
            self.tools.addSeparator()
        self.tools.addActions([self.commands["Verify"], self.commands["Export card"]])
        self.tools.addSeparator()
        self.tools.addWidget(window.card_view.verdict)

        session.changed.connect(self._refresh)
        files.changed.connect(self._refresh)
        self._refresh()

    def _add(
        self, menu: QMenu, text: str, slot: Callable[[], object], keys: str | QKeySequence.StandardKey = ""
    ) -> QAction:
        name = text.replace("&", "").rstrip("…")
        action = self.commands[name] = QAction(text, self)
        action.setIconText(name)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: slot())
        menu.addAction(action)
        return action

    def _add_model_menu(self, menu: QMenu) -> None:
        def add(parent: QMenu, text: str, command: Callable[["ModelCommands"], None], keys: str = "") -> None:
            self._add(parent, text, partial(self._run_model_command, command), keys)

        add(menu, "&Load compiled model…", lambda model: model.load())
        self._built_in = menu.addMenu("Use &built-in model")
        taken: set[str] = set()
        for key, listing in LISTED[ModelKind.COMPILED].items():
            title = listing["title"]
            letter = next((each for each in title if each.isalnum() and each.lower() not in taken), title[0])
            taken.add(letter.lower())
            add(self._built_in, title.replace(letter, f"&{letter}", 1), methodcaller("use_built_in", key))
        menu.addSeparator()
        add(menu, "Read &card…", lambda model: model.read_card())
        for flow, text in _START_FROM.items():
            add(menu, f"&{text}", methodcaller("take_result", flow))
        add(menu, "Set &values…", lambda model: model.set_values())
        add(menu, "&Forget the start card", lambda model: model.forget_card())
        menu.addSeparator()
        add(menu, "&Add step…", lambda model: model.add_step(), "Ctrl+T")
        add(menu, "&Edit step…", lambda model: model.edit_step())
        add(menu, "&Remove step", lambda model: model.remove_step())
        add(menu, "Move step &up", lambda model: model.move_step(-1))
        add(menu, "Move step &down", lambda model: model.move_step(1))

    def _run_model_command(self, command: Callable[["ModelCommands"], None]) -> None:
        with_tool(self._window, "gui.steps.model_commands.ModelCommands", lambda tool: command(tool(self._window)))

    def _start_lesson(self) -> None:
        from gui.lessons.panel import start_lesson

        start_lesson(self._window)

    def _simulator(self) -> str:
        run = self._window.session.run
        return usual_simulator(run.extraction.cards[0]) if run and run.extraction.cards else "ngspice"

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in self._window.files.recent:
            action = self.recent.addAction(str(path).replace("&", "&&"))
            action.triggered.connect(lambda _=False, path=path: self._window.files.open(path))

    def _refresh(self) -> None:
        session, run = self._window.session, self._window.session.run
        settings = session.context.settings if session.step else None
        carded = bool(run and run.extraction.cards)
        has_currents = bool(run and carded and run.extraction.cards[0].bias is None and session.flow != "design")
        verb = f"Verify in {'VACASK' if self._simulator() == 'vacask' else 'ngspice'}"
        self.commands[f"{theme_in_use().capitalize()} theme"].setChecked(True)
        self.commands["Verify"].setText(f"&{verb}")
        self.commands["Verify"].setIconText(verb)
        for name, label in (("Undo", session.undo_label), ("Redo", session.redo_label)):
            self.commands[name].setText(f"&{name} {(label or '').replace('&', '&&')}".rstrip())
            self.commands[name].setEnabled(label is not None)
        setup = session.project.extraction(session.flow, session.subject).recipe.setup
        own = [step.key for step in setup.steps] if run else []
        has_data = bool(session.project.devices)
        for names, enabled in (
            (("Load compiled model", "Read card", "Set values", "Add step"), has_data),
            *(
                ((text,), bool(session.project.extraction(flow, session.subject).cards))
                for flow, text in _START_FROM.items()
            ),
            (("Forget the start card",), bool(setup.values)),
            (("Edit step", "Remove step"), session.step_key in own),
            (("Move step up",), session.step_key in own[1:]),
            (("Move step down",), session.step_key in own[:-1]),
            (("Previous", "Run all", "Save recipe", "Load recipe"), run is not None),
            (("Export card",), carded),
            (("Verify", "ngspice", "VACASK"), has_currents),
            (("Reset regions",), bool(settings and settings.regions is not None)),
            (("Forget values set by hand",), bool(settings and settings.start)),
        ):
            for name in names:
                self.commands[name].setEnabled(enabled)
        self._verify.setEnabled(has_currents)
        self._built_in.setEnabled(has_data)
        self.recent.setEnabled(bool(self._window.files.recent))
