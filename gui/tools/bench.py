"""The large-signal bench: settings at the left, and the pages of the last run beside them."""

from dataclasses import replace
from functools import partial
from itertools import zip_longest

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSlider,
    QTabBar,
)

from core.bench.cards import Candidate, cards_of
from core.bench.measured import like_measured, measured_curves
from core.bench.plots import pages
from core.bench.result import Result
from core.bench.setup import SETTINGS, Setup, default_setup, setting_texts, with_settings
from core.errors import PinchoffError
from gui.state.host import Host
from gui.tools.bench_window import SideWindow
from gui.widgets.controls import bullets, choice_box, fill, offer, text_table
from project_files.simulation.bench import bench

_SIZE = ("w", "l", "nf", "m")
_NO_CARD = """There is no nonlinear card yet.

Run a flow such as ACM, BSIM-BULK, Siligaris or Sun on a transistor."""
_CHANGED = "The settings have changed: press Run"
_READY = "Set the bias, the frequency, the terminations and the powers, then press Run."
_FOOT = 132  # pixels of figures and warnings


class BenchWindow(SideWindow):
    """`result` is the last run; it is dropped when its card is changed or another is chosen."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Large-signal bench")
        self.result: Result | None = None
        self._cards: dict[str, Candidate] = {}
        self._in_use: object = None
        self._defaults: Setup | None = None
        self.device, self.card = choice_box(), choice_box()
        self.form.addRow("Device", self.device)
        self.form.addRow("Card", self.card)
        self.fields = {key: QLineEdit() for key in SETTINGS}
        for key, field in self.fields.items():
            field.setToolTip(SETTINGS[key].about)
            field.setPlaceholderText("automatic" if SETTINGS[key].optional else "")
            field.textEdited.connect(lambda: self.status.showMessage(_CHANGED))
            self.form.addRow(SETTINGS[key].label, field)
        self.two_tone, self.load_pull = QCheckBox("Two tones: IM3 and IIP3"), QCheckBox("Load pull")
        self.start = self.default = QPushButton("&Run")
        self.start.setToolTip("Solve by harmonic balance in VACASK (Enter or F5)")
        for widget in (self.two_tone, self.load_pull, self.start):
            self.side.addWidget(widget)

        self.tabs = QTabBar(expanding=False)
        self.power, self.power_text = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.power.setFixedWidth(260)
        self.power.setPageStep(1)
        self.power.setAccessibleName("Input power")
        self.figures = text_table()
        self.figures.horizontalHeader().hide()
        top, foot = QHBoxLayout(), QHBoxLayout()
        top.addWidget(self.tabs)
        top.addStretch()
        top.addWidget(self.power_text)
        top.addWidget(self.power)
        for part, share in ((self.figures, 5), (self.notes, 4)):
            part.setFixedHeight(_FOOT)
            foot.addWidget(part, share)
        self.body.addLayout(top)
        self.body.addWidget(self.plots, 1)
        self.body.addLayout(foot)

        self.device.activated.connect(self._offer_cards)
        self.card.activated.connect(self._take_card)
        self.start.clicked.connect(self.run)
        QShortcut(QKeySequence("F5"), self, self.run)
        self.tabs.currentChanged.connect(self._draw)
        self.power.valueChanged.connect(self._draw)

    def refresh(self) -> None:
        """Offer the devices that have a nonlinear card, and overlay the present measurements."""
        project = self.session.project
        cards = {name: cards_of(project, name) for name in project.devices}
        names = [name for name, own in cards.items() if any(card.nonlinear for card in own)]
        self.offer_devices(self.device, names)
        self._offer_cards()

    def run(self) -> None:
        """Start the analyses as a job, in place of any that is running."""
        if not self._defaults:
            return
        try:
            texts = {key: field.text() for key, field in self.fields.items()}
            setup = with_settings(self._defaults, texts)
        except PinchoffError as error:
            key, _, cause = str(error).partition(": ")
            self.fields[key].setFocus()
            self.fields[key].selectAll()
            self.jobs.cancel()
            self.complain(f"{SETTINGS[key].label}: {cause}")
            return
        card = self._cards[self.card.currentText()].card
        two_tone, load_pull = self.two_tone.isChecked(), self.load_pull.isChecked()
        work = partial(bench, card, setup, two_tone, load_pull, ())
        self.jobs.start("Harmonic balance", work, self._keep)

    def complain(self, text: str) -> None:
        """Drop the last run, so that it cannot pass for that of the present settings."""
        self.result = None
        fill(self.figures, ())
        for widget in (self.tabs, self.power, self.power_text, self.figures, self.notes):
            widget.hide()
        super().complain(text)

    def _offer_cards(self) -> None:
        device = self.device.currentText()
        cards = cards_of(self.session.project, device) if device else []
        self._cards = {each.label(device): each for each in cards if each.nonlinear}
        in_view = [label for label, each in self._cards.items() if each.flow == self.session.flow]
        offer(self.card, list(self._cards), self.card.currentText(), *in_view)
        self.start.setEnabled(bool(self._cards))
        self._take_card()

    def _take_card(self) -> None:
        """What the user typed is kept, so that cards meet the same bench.

        Another device brings its own size, and another polarity all its own settings.
        """
        project, name = self.session.project, self.device.currentText()
        chosen = self._cards.get(self.card.currentText())
        if chosen is None:
            self.jobs.cancel()
            self._defaults = self._in_use = None
            self.complain(_NO_CARD)
            return
        device, old = project.devices[name], self._defaults
        new = like_measured(default_setup(chosen.card, device), measured_curves(project, name))
        self._defaults = new
        before = setting_texts(old) if old else {}
        afresh = old is None or old.vd * new.vd < 0
        for key, text in setting_texts(new).items():
            field = self.fields[key]
            untouched = field.text() == before.get(key)
            if afresh or ((untouched or key in _SIZE) and text != before[key]):
                field.setText(text)
        if self._in_use != (device, chosen.card):
            self._in_use = device, chosen.card
            self.jobs.cancel()
            self.complain(_READY)
        self._overlay()

    def _keep(self, result: Result) -> None:
        self.result, page = None, self.tabs.tabText(self.tabs.currentIndex())
        while self.tabs.count():
            self.tabs.removeTab(0)
        for name in pages(result, 0):
            index = self.tabs.addTab(name)
            if name == page:
                self.tabs.setCurrentIndex(index)
        for widget in (self.tabs, self.figures, self.notes):
            widget.show()
        self.power.setRange(0, len(result.sweep.pin) - 1)
        self.power.setValue(result.typical)
        self.result = result
        self._overlay()

    def _overlay(self) -> None:
        if self.result is None:
            return
        curves = measured_curves(self.session.project, self.device.currentText())
        self.result = result = replace(self.result, curves=curves)
        figures = list(result.summary.items())
        half = (len(figures) + 1) // 2
        side_by_side = zip_longest(figures[:half], figures[half:], fillvalue=("", ""))
        rows = [(*left, *right) for left, right in side_by_side]
        fill(self.figures, [("",) * 4, *rows])
        warnings = self._cards[self.card.currentText()].notices + result.warnings
        self.notes.setPlainText(bullets(warnings) or "Every point converged.")
        self._draw()

    def _draw(self) -> None:
        if self.result is None:
            return
        page, point = self.tabs.tabText(self.tabs.currentIndex()), self.power.value()
        where = f"Pin = {self.result.sweep.pin[point]:g} dBm"
        self.power_text.setText(where)
        for widget in (self.power, self.power_text):
            widget.setVisible(page == "Waveforms")
        if plots := pages(self.result, point)[page]():
            self.plots.set_plots(plots)
        else:
            problem = f"Harmonic balance did not converge at {where}."
            self.plots.show_message(f"{problem}\n\nSlide to another power.")
