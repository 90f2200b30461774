"""Help on one parameter: what it means, and where on the step's curves it acts."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from core.data.units import format_value
from core.steps.parameter_effect import Effect, effect
from gui.plotting.grid import PlotGrid
from gui.state.jobs import Jobs
from gui.state.session import Session
from gui.widgets import listing
from gui.widgets.theme import theme_in_use


class ParameterHelp(QDialog):
    """Shows the parameter `name` of the step in view. It changes nothing."""

    def __init__(self, session: Session, name: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(f"What {name} does")
        self.resize(860, 560)
        step, parameter = session.step, session.card.parameters[name]
        assert step is not None
        self.meaning, self.summary = listing.plain_label(), listing.plain_label()
        self.plots = PlotGrid()
        value = format_value(parameter.value, parameter.unit)
        self.meaning.setText(f"{name} = {value}. {parameter.description}")
        self.plots.set_theme(theme_in_use())
        self.plots.show_message("Drawing…")
        layout = QVBoxLayout(self)
        layout.addWidget(self.meaning)
        layout.addWidget(self.summary)
        layout.addWidget(self.plots, 1)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.buttons.rejected.connect(self.reject)
        layout.addWidget(self.buttons)
        self.jobs = Jobs(self)
        self.jobs.failed.connect(self.plots.show_message)
        self.finished.connect(self.jobs.shut_down)
        context = replace(session.context, result=session.result)
        work = partial(effect, step, context, session.cards, session.view, parameter)
        self.jobs.start("Drawing", lambda _: work(), self._show)

    def _show(self, outcome: Effect) -> None:
        if outcome.plots:
            self.summary.setText(outcome.summary)
            self.plots.set_plots(outcome.plots)
        else:
            self.plots.show_message(outcome.summary)
