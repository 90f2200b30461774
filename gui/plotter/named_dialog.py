"""The dialog in which expressions get names."""

from PySide6.QtWidgets import QPlainTextEdit, QVBoxLayout, QWidget

from core.errors import PinchoffError
from core.plotter.pages import set_expressions
from core.project.desk import Desk
from core.project.edits import Edit
from gui.widgets import listing
from gui.widgets.dialog import Dialog, fit_to_screen


class NamedDialog(Dialog):
    """OK is offered only while every line is sound."""

    def __init__(self, desk: Desk, parent: QWidget) -> None:
        super().__init__("Named expressions", parent)
        self._desk = desk
        self.lines = QPlainTextEdit("\n".join(f"{name} = {text}" for name, text in desk.expressions.items()))
        self.lines.setPlaceholderText("ron = vd / id\nvov = vg - vth_sat")
        self.lines.setTabChangesFocus(True)
        about, self.problem = listing.plain_label(), listing.plain_label()
        about.setText("One to a line. Any plot, and any other line, may use the name.")
        layout = QVBoxLayout(self)
        for widget in (about, self.lines, self.problem, self.buttons):
            layout.addWidget(widget)
        self.lines.textChanged.connect(self._check)
        fit_to_screen(self, 520, 320)

    def edit(self) -> Edit:
        """What keeps the lines, or a PinchoffError."""
        named: dict[str, str] = {}
        for number, line in enumerate(self.lines.toPlainText().splitlines(), 1):
            if not line.strip():
                continue
            name, equals, text = (part.strip() for part in line.partition("="))
            if not equals:
                raise PinchoffError(f"line {number}: write it as name = expression")
            if name in named:
                raise PinchoffError(f"line {number}: {name} is defined twice")
            named[name] = text
        return set_expressions(self._desk, named)

    def _check(self) -> None:
        problem = ""
        try:
            self.edit()
        except PinchoffError as error:
            problem = str(error)
        listing.show_problem(self.problem, problem)
        self.ok.setEnabled(not problem)
