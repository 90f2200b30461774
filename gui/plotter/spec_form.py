"""The fields that say what one own plot shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QHBoxLayout, QMenu, QToolButton, QWidget

from core.plotter.expressions import ExpressionError, expression
from core.project.plot_specs import PlotSpec
from gui.plotter.expression_field import ExpressionField
from gui.widgets.controls import label_for
from gui.widgets.field import Field

_BETWEEN_DEVICES = ";"


class SpecForm(QWidget):
    """`entered` carries a PlotSpec whose expressions are sound, and `refused` what is wrong with one."""

    entered = Signal(object)
    refused = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._spec = PlotSpec("", "")
        self._named: Mapping[str, str] = {}
        self.y_field, self.x_field = ExpressionField("gm/id"), ExpressionField("id/w")
        self.where = ExpressionField("all points, or vb == 0 and vd > 1")
        self.devices = Field()
        self.devices.setPlaceholderText("all, or select them in the tree")
        self.devices.setToolTip("Names or parts of names, separated by semicolons")
        self.log_x, self.log_y = QCheckBox("Log x"), QCheckBox("Log y")
        self.cards = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        self.cards.setText("Cards")
        self.card_menu = QMenu(self.cards)
        self.cards.setMenu(self.card_menu)
        self._lay_out()
        for field in (self.y_field, self.x_field, self.where, self.devices):
            field.editingFinished.connect(self._enter)
        for box in (self.log_x, self.log_y):
            box.clicked.connect(self._enter)
        self.card_menu.triggered.connect(self._enter)

    def show_spec(self, spec: PlotSpec, cards: Sequence[str], named: Mapping[str, str]) -> None:
        """Fill the fields. `cards` are those to offer. What is being typed stays, if the spec does."""
        self._named = named
        for field in (self.y_field, self.x_field, self.where):
            field.named = named
        self._offer_cards([*dict.fromkeys([*cards, *spec.cards])], spec.cards)
        old, self._spec = self._spec, spec
        texts = {
            self.y_field: (old.y, spec.y),
            self.x_field: (old.x, spec.x),
            self.where: (old.where, spec.where),
            self.devices: (_joined(old.devices), _joined(spec.devices)),
        }
        same_plot = replace(old, devices=spec.devices, cards=spec.cards) == spec
        for line, (before, now) in texts.items():
            if before != now or not same_plot:
                line.setText(now)
                line.setCursorPosition(0)
        self.log_x.setChecked("x" in spec.log)
        self.log_y.setChecked("y" in spec.log)

    def _lay_out(self) -> None:
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        axes, choices = QHBoxLayout(), QHBoxLayout()
        axes.addWidget(self.y_field, 2)
        for text, field, share in (("x", self.x_field, 2), ("where", self.where, 4)):
            axes.addWidget(label_for(text, field))
            axes.addWidget(field, share)
        choices.addWidget(self.devices, 1)
        for widget in (self.cards, self.log_x, self.log_y):
            choices.addWidget(widget)
        grid.addWidget(label_for("y", self.y_field), 0, 0)
        grid.addLayout(axes, 0, 1)
        grid.addWidget(label_for("Devices", self.devices), 1, 0)
        grid.addLayout(choices, 1, 1)

    def _offer_cards(self, names: Sequence[str], ticked: Sequence[str]) -> None:
        if [action.data() for action in self.card_menu.actions()] != list(names):
            for action in self.card_menu.actions():
                self.card_menu.removeAction(action)
                action.deleteLater()
            for name in names:
                action = self.card_menu.addAction(name.replace("&", "&&"))
                action.setData(name)
                action.setCheckable(True)
        for action in self.card_menu.actions():
            action.setChecked(action.data() in ticked)
        self.cards.setEnabled(bool(names))
        self.cards.setText(f"Cards ({len(ticked)})" if ticked else "Cards")
        self.cards.setToolTip("What to draw over the data" if names else "Run a flow to get a card")

    def _enter(self) -> None:
        fields = {"y": self.y_field, "x": self.x_field, "where": self.where}
        for name, field in fields.items():
            try:
                if field.text().strip():
                    expression(field.text(), self._named)
            except ExpressionError as error:
                field.setCursorPosition(error.place)
                self.refused.emit(f"{name}: {error}")
                return
        y, x, where = (field.text().strip() for field in fields.values())
        if not (x and y):
            if x or y or self._spec.x:
                self.refused.emit(f"Type an expression for {'x' if y else 'y'}.")
            return
        for line in (*fields.values(), self.devices):
            line.setModified(False)  # from now on, Undo goes to the project
        devices = tuple(filter(None, map(str.strip, self.devices.text().split(_BETWEEN_DEVICES))))
        ticked = [action.data() for action in self.card_menu.actions() if action.isChecked()]
        cards = tuple(name for name in dict.fromkeys([*self._spec.cards, *ticked]) if name in ticked)
        log = "".join(axis for axis, box in (("x", self.log_x), ("y", self.log_y)) if box.isChecked())
        self.entered.emit(replace(self._spec, x=x, y=y, where=where, devices=devices, cards=cards, log=log))


def _joined(devices: Sequence[str]) -> str:
    return f"{_BETWEEN_DEVICES} ".join(devices)
