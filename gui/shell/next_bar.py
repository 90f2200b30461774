"""The bar beneath the tool bar: where the job stands, and a button for the next thing to do."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction, QPalette
from PySide6.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSizePolicy, QToolBar, QWidget

from core.verdict import Reason
from gui.shell.frame import Frame
from gui.shell.next_action import Guide, Phase, Prompt
from gui.widgets import listing
from gui.widgets.eliding import ElidedLabel

_MOST_OFFERS = 4
_GAP = 10  # pixels between the phases, the buttons and the sentence


class NextBar(QToolBar):
    """`prompt` is what it shows. The first of its `buttons` is also the command "Do the next thing"."""

    def __init__(self, window: Frame, commands: Mapping[str, QAction]) -> None:
        super().__init__("Next", window, movable=False)
        self.setObjectName("next")
        self._window, self._commands = window, commands
        session = window.session
        self._guide = Guide(session, self._show_reason)
        self.prompt = Prompt(Phase.DATA, "")
        self.toggleViewAction().setVisible(False)
        self._phases = {phase: QLabel(phase) for phase in Phase}
        self.buttons = [QPushButton() for _ in range(_MOST_OFFERS)]
        self.text = ElidedLabel()
        self.addWidget(self._row())

        # Once things have come to rest: between two jobs of one command, the advice would flicker.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self.refresh)
        session.exported.connect(self._guide.note_export)
        window.card_view.reason_chosen.connect(self._guide.note_seen)
        busy = session.jobs.busy_changed, session.preparations.busy_changed
        for signal in (session.changed, session.exported, window.files.changed, *busy):
            signal.connect(lambda *_: self._soon.start())
        self.refresh()

    def take(self, index: int = 0) -> None:
        """Do what a button offers."""
        if index >= len(self.prompt.offers):
            return
        does = self.prompt.offers[index].does
        if isinstance(does, str):
            self._commands[does].trigger()
        else:
            with self._window.session.reporting():
                does()

    def refresh(self) -> None:
        """Show the advice for the project as it is."""
        prompt = self.prompt = self._guide.prompt()
        for phase, label in self._phases.items():
            _set_bold(label, phase is prompt.phase)
            role = QPalette.ColorRole.Link if phase is prompt.phase else QPalette.ColorRole.PlaceholderText
            label.setForegroundRole(role)
        self.text.setText(prompt.text)
        self.text.setToolTip(listing.tooltip(prompt.text))
        for index, button in enumerate(self.buttons):
            button.setVisible(index < len(prompt.offers))
            if index < len(prompt.offers):
                button.setText(prompt.offers[index].text)

    def _row(self) -> QWidget:
        row = QWidget()
        row.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        layout = QHBoxLayout(row)
        layout.setContentsMargins(6, 0, 4, 0)
        layout.setSpacing(4)
        for phase, label in self._phases.items():
            if phase is not Phase.DATA:
                layout.addWidget(QLabel("\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}"))
            _set_bold(label, True)
            label.setFixedWidth(label.sizeHint().width())  # so that nothing moves with the phase
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            layout.addWidget(label)
        first, *others = self.buttons
        _set_bold(first, True)
        first.setToolTip("Do the next thing (F4)")
        layout.addSpacing(_GAP)
        layout.addWidget(first)
        layout.addSpacing(_GAP)
        layout.addWidget(self.text, 1)
        for button in others:
            layout.addWidget(button)
        for index, button in enumerate(self.buttons):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves the keys with the plot
            button.clicked.connect(partial(self._clicked, index))
        row.setFixedHeight(first.sizeHint().height())
        return row

    def _clicked(self, index: int, *_: object) -> None:
        self.take(index)

    def _show_reason(self, reason: Reason) -> None:
        self._window.session.select_reason(reason)
        self._window.workspace.show_step()
        self._window.show_reasons()


def _set_bold(widget: QWidget, bold: bool) -> None:
    font = widget.font()
    font.setBold(bold)
    widget.setFont(font)
