"""Make docs/screenshot.png from the IHP SG13G2 measurements.

Run from the repository: QT_SCALE_FACTOR=1.5 xvfb-run -s "-screen 0 2560x1600x24" python -m docs.screenshot
"""

import argparse
import tempfile
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from core.flows.run import Run
from core.project.state import Project
from gui.main_window import MainWindow
from project_files.importing import import_edit, scan

DOCS = Path(__file__).resolve().parent


def main() -> None:
    """Extract one device unattended, and photograph the window at one of the steps."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DOCS.parents[1] / "shared" / "data" / "ihp-sg13g2" / "nmos")
    parser.add_argument("--device", default="W10u0_L0u13")
    parser.add_argument("--step", type=int, default=-2, help="counted from 0, or back from the end")
    parser.add_argument("--theme", default="light")
    parser.add_argument("--size", type=int, nargs=2, default=(1560, 940))
    parser.add_argument("--output", type=Path, default=DOCS / "screenshot.png")
    options = parser.parse_args()

    app = QApplication([])
    edit, _ = import_edit(Project(), scan([options.data]))
    assert edit, f"no measurements in {options.data}"
    project = edit.apply(Project())
    run = Run(project, "acm7", next(name for name in project.devices if options.device in name))
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(*options.size)
        window.reset_layout()
        window.set_theme(options.theme)
        window.show()
        window.session.load(run.run_all()[0].apply(project))
        window.session.select_step(list(run.steps)[options.step])
        QTest.qWait(500)
        window.grab().save(str(options.output))
        window.close()
    app.quit()


if __name__ == "__main__":
    main()
