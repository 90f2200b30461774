"""Wafer maps of any figure or parameter, and the extraction of the typical die."""

from PySide6.QtWidgets import QCheckBox, QComboBox, QProgressBar, QPushButton

from core.batch.running import Batch, choose_subjects, run_each
from core.data.figure_table import DC_FIGURES
from core.drawing.plots import Mark
from core.progress import Progress
from core.steps.catalogue import FLOWS, PROCESS_MODELS, load_flow
from core.wafers.maps import WaferMap
from core.wafers.values import MapSpec, card_names, mapped_flows, structures_for
from gui.state.host import Host
from gui.state.jobs import Jobs
from gui.tools.bench_window import SideWindow
from gui.widgets.controls import bullets, choice_box, fill, offer, show_fraction, text_table
from gui.widgets.field import Field
from gui.widgets.listing import plain_label
from project_files import api_wafers

_MEASURED = "Measured data"
_FIGURES = (*DC_FIGURES, "id_sat/w")
_FILES = "PNG picture (*.png);;SVG picture (*.svg);;PDF (*.pdf);;CSV table (*.csv)"
_MOST_ROWS = 6  # of the table of spreads; it scrolls beyond them


class WaferMapWindow(SideWindow):
    """It follows the project: `map` is the one shown, or None."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Wafer maps")
        self.map: WaferMap | None = None
        self.source, self.structure, self.flow = choice_box(), choice_box(), choice_box()
        self.value = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.value.setToolTip("A figure, any expression such as id_sat/w, or a parameter of the cards")
        self.where = Field()
        self.where.setPlaceholderText("such as temp == 85")
        self.where.setToolTip("A temperature or, for a reading such as gm, its bias: vg == 1 and vd == 1")
        self.log = QCheckBox("&Logarithmic colours")
        self.spread, self.typical = text_table(), plain_label()
        self.typical.setWordWrap(True)
        self.extract = QPushButton("E&xtract the typical die")
        self.extract.setToolTip("Run every step of this flow on its nMOS and its pMOS")
        self.save = QPushButton("&Save the maps…")
        for key in PROCESS_MODELS:
            self.flow.addItem(FLOWS[key].title, key)
        # Apart from the maps' jobs, so that another map does not cancel it.
        self.extraction, self.extracted = Jobs(self), QProgressBar(textVisible=False)
        self._lay_out()

        self.source.activated.connect(self._offer_values)
        for signal in (self.structure.activated, self.value.activated, self.log.clicked):
            signal.connect(self._draw)
        for field in (self.value.lineEdit(), self.where):
            if field:
                field.returnPressed.connect(self._draw)
        self.plots.mark_opened.connect(self._open_die)
        self.extract.clicked.connect(self._extract)
        self.save.clicked.connect(self._save)
        self.extraction.progressed.connect(self._show_extracted)
        self.extraction.busy_changed.connect(self._show_extracting)
        self.extraction.failed.connect(self.session.failed)

    def _lay_out(self) -> None:
        self.form.addRow("&From", self.source)
        self.form.addRow("&Value", self.value)
        self.form.addRow("S&tructure", self.structure)
        self.form.addRow("&Where", self.where)
        for widget in (self.log, self.notes, self.typical):
            self.form.addRow(widget)
        self.form.addRow("Fl&ow", self.flow)
        self.side.addWidget(self.extracted)
        self.side.addWidget(self.extract)
        self.extracted.hide()
        self.side.addWidget(self.save)
        self.spread.setAccessibleName("The spread over the dies")
        self.body.addWidget(self.plots, 1)
        self.body.addWidget(self.spread)

    @property
    def _card(self) -> str:
        return self.source.currentText() if self.source.currentIndex() > 0 else ""

    def refresh(self) -> None:
        """Offer the data, and each flow that has cards of single dies."""
        sources = [_MEASURED, *mapped_flows(self.session.project)]
        offer(self.source, sources, self.source.currentText())
        self._offer_values(keep_typed=True)

    def complain(self, text: str) -> None:
        """Drop the last map with its spread."""
        self.map = None
        self.spread.hide()
        self.typical.clear()
        self._enable()
        super().complain(text)

    def _offer_values(self, *_: object, keep_typed: bool = False) -> None:
        project, typed = self.session.project, self.value.currentText()
        offer(self.value, card_names(project, self._card) if self._card else _FIGURES, typed)
        if keep_typed and typed and not self._card:
            self.value.setEditText(typed)
        offer(self.structure, structures_for(project, self._card), self.structure.currentText())
        self._draw()

    def _draw(self) -> None:
        project = self.session.project
        value, structure = self.value.currentText(), self.structure.currentText()
        spec = MapSpec(value, structure, self._card, self.where.text(), self.log.isChecked())
        self.jobs.start("Mapping", lambda _: WaferMap(project, spec), self._show)

    def _show(self, wafer_map: WaferMap) -> None:
        self.map = wafer_map
        self.plots.set_plots(wafer_map.plots())
        self.plots.set_mark_state("", can_leave_out=False)
        table = wafer_map.spread_table()
        self.spread.show()
        fill(self.spread, table)
        line = self.spread.verticalHeader().defaultSectionSize()
        self.spread.setFixedHeight((min(len(table), _MOST_ROWS) + 1) * line)
        notes = [f"{note[0].upper()}{note[1:]}." for note in wafer_map.notes]
        self.notes.setPlainText(bullets([*notes, "Click a die to open it in the main window."]))
        if wafer_map.typical:
            why = "Over all sizes, its thresholds and currents lie nearest to the medians."
            self.typical.setText(f"The most typical is {wafer_map.typical}. {why}")
        else:
            self.typical.setText("A typical die needs three dies with Id-Vg curves of one size.")
        self._enable()

    def _enable(self) -> None:
        self.save.setEnabled(self.map is not None)
        self.extract.setEnabled(self.extraction.busy or bool(self.map and self.map.typical))

    def _open_die(self, mark: Mark) -> None:
        """Show the curves, or the card, behind the die that was clicked."""
        self.plots.set_mark_state(mark.view, can_leave_out=False)
        if self.map and self.map.spec.card:
            self._show_card(self.map.spec.card, mark.device)
        else:
            self._window.show_measurements(mark.device)
        self._window.raise_()
        self._window.activateWindow()

    def _show_card(self, flow: str, subject: str) -> None:
        self.session.select(flow, subject)
        figures = getattr(load_flow(flow), "figures_step", "")
        self.session.when_bound(lambda: self._window.show_step(figures))

    def _extract(self) -> None:
        if self.extraction.busy:
            self.extraction.cancel()
            return
        if not (self.map and self.map.typical):
            return
        project, flow, die = self.session.project, self.flow.currentData(), str(self.map.typical)

        def work(progress: Progress) -> Batch:
            subjects = choose_subjects(project, flow, [die])
            return Batch(flow, run_each(project, flow, subjects, lambda _: (None, []), progress))

        def keep(batch: Batch) -> None:
            now = self.session.project
            if not now.has_data_of(project):
                self.session.failed.emit(f"The data changed meanwhile; extract {die} again")
                return
            if edit := batch.edit(now):
                self.session.edit(lambda: edit)
            for outcome in batch.failed:
                self.session.failed.emit(f"{outcome.subject}: {outcome.failure}")
            if done := [outcome.subject for outcome in batch.outcomes if outcome.extraction]:
                self.session.noted.emit(f"Ran all of {flow} on {' and '.join(done)}")
                self._show_card(flow, done[0])
                self._window.raise_()

        self.extraction.start(f"Extracting {die}", work, keep)

    def _show_extracting(self) -> None:
        self.extract.setText("Stop e&xtracting" if self.extraction.busy else "E&xtract the typical die")
        self.extracted.setVisible(self.extraction.busy)
        self._enable()

    def _show_extracted(self, fraction: float, message: str) -> None:
        show_fraction(self.extracted, fraction)
        self.status.showMessage(message)

    def _discard(self) -> None:
        self.extraction.shut_down()
        super()._discard()

    def _save(self) -> None:
        if self.map and (path := self.ask("Save the maps", _FILES, "wafer-map.png")):
            shown = api_wafers.WaferMap(self.map)
            self._window.files.jobs.start(
                "Saving the maps",
                lambda _: shown.save(path),
                lambda _: self.status.showMessage(f"Wrote {path}"),
                queue=True,
            )
