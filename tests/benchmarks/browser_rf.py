"""CPU time from a choice in the Measurements tab to the repainted plots, with 91 biases of simulated S-parameters."""

import sys
import time
from statistics import median

from PySide6.QtWidgets import QApplication

from core.data.measurement import Kind
from core.project.state import Project
from gui.data.browser import MeasurementBrowser
from project_files.imports.importing import import_edit, scan
from tests import outside

RAW = outside.DATA / "simulated-rf" / "raw"


def main():
    app, browser = QApplication(sys.argv), MeasurementBrowser()
    project = import_edit(Project(), scan([RAW]))[0].apply(Project())
    swept = max((m for m in project.measurements.values() if m.kind is Kind.SPARAMETERS), key=lambda m: m.size)
    browser.resize(756, 540)  # its size in a window of 1366x768
    browser.show_measurements(project, [swept.name])
    browser.show()

    def choose(box, index):
        start = time.process_time()
        box.setCurrentIndex(index)
        box.activated.emit(index)
        app.processEvents()
        browser.grab()
        return time.process_time() - start

    few = median(choose(browser.steps["vd"], index) for index in range(1, 8))
    print(f"another Vd, 13 biases: {few * 1e3:.0f} ms")
    choose(browser.steps["vd"], 0)
    browser.deembed.setChecked(True)
    for what, box, indices in (
        ("matrix, de-embedded", browser.matrix, (1, 2, 3, 0)),
        ("form", browser.form, (2, 3, 0)),
    ):
        cost = median(choose(box, index) for index in indices)
        print(f"another {what}, 91 biases: {cost * 1e3:.0f} ms, {cost / few:.1f} times that of 13")
    choose(browser.against, 1)
    print(f"another frequency, against Vg: {median(choose(browser.steps['freq'], k) for k in range(7)) * 1e3:.0f} ms")


if __name__ == "__main__":
    main()
