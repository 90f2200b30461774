"""Data > Export measurements: the project's data as CSV, MDM or Touchstone files."""

from pathlib import Path

from PySide6.QtWidgets import QComboBox, QFileDialog, QFormLayout, QWidget

from core.data.measurement import Measurement
from core.progress import Progress
from core.project.state import Project
from gui.state.host import FileAccess
from gui.state.session import Session
from gui.widgets import listing
from gui.widgets.controls import choice_box
from gui.widgets.dialog import Dialog
from project_files.text_tables import counted

_FORMATS = {
    "csv": "CSV: one file, with all kinds of data",
    "mdm": "IC-CAP MDM: a file for each measurement",
    "touchstone": "Touchstone: a file for each bias",
}


class WriteDialog(Dialog):
    """Asks which measurements, and in which format."""

    def __init__(self, project: Project, parent: QWidget | None = None) -> None:
        super().__init__("Export measurements", parent)
        self._project = project
        self.device, self.measurement, self.format = choice_box(), choice_box(), QComboBox()
        self.setMinimumWidth(560)
        self.device.addItem("All devices", "")
        for device in sorted(project.devices.values(), key=listing.device_order):
            self.device.addItem(device.name, device.name)
        for key, label in _FORMATS.items():
            self.format.addItem(label, key)
        self.ok.setText("Export…")
        form = QFormLayout(self)
        form.addRow("&Device", self.device)
        form.addRow("&Measurement", self.measurement)
        form.addRow("&Format", self.format)
        form.addRow(self.buttons)
        self.device.currentIndexChanged.connect(self._list_measurements)
        self._list_measurements()

    @property
    def chosen(self) -> list[Measurement]:
        """The measurements to write."""
        device, name = self.device.currentData(), self.measurement.currentData()
        measurements = self._project.measurements.values()
        return [m for m in measurements if device in ("", m.device) and name in ("", m.name)]

    def _list_measurements(self) -> None:
        self.measurement.clear()
        self.measurement.addItem("All measurements", "")
        for each in self.chosen if self.device.currentData() else ():
            self.measurement.addItem(each.name, each.name)


def export_measurements(session: Session, files: FileAccess, window: QWidget) -> None:
    """Ask what to write and where, and write it as a job."""
    project = session.project
    dialog = WriteDialog(project, window)
    if not dialog.ask():
        return
    chosen, form = dialog.chosen, dialog.format.currentData()
    if form == "csv":
        name = files.ask("Export measurements", "CSV (*.csv)", "measurements.csv") or ""
    else:
        title = "Export measurements to a folder"
        name = QFileDialog.getExistingDirectory(window, title, str(files.folder))

    def write(progress: Progress) -> tuple[list[Path], list[str]]:
        from project_files.writers.measurements import write_measurements

        return write_measurements(project, chosen, form, Path(name))

    def report(written: tuple[list[Path], list[str]]) -> None:
        paths, notices = written
        for message in (*notices, f"Wrote {counted(len(paths), 'file')} to {name}"):
            session.noted.emit(message)

    if name:
        files.jobs.start("Writing", write, report, queue=True)
