"""Time a redraw in which only the model changed: python -m tests.benchmarks.plot_redraw"""

import statistics
import time

import numpy as np
from PySide6.QtWidgets import QApplication

from core.data.regions import Region
from core.drawing.plots import Axis, Plot, Series, Style
from gui.plotting.grid import PlotGrid

BUDGET = 0.025  # s
VG = np.linspace(0, 1.2, 61)


def current(threshold, curve):
    return 2e-6 * (curve + 1) * np.logaddexp(0, (VG - threshold + 0.02 * curve) / 0.07) ** 2


def plots(count, curves, threshold, residuals):
    made = []
    for index in range(count):
        series, errors = [], []
        for curve in range(curves):
            label, measured, model = f"Vd = {0.1 * (curve + 1):.1f} V", current(0.45, curve), current(threshold, curve)
            series += [Series(VG, measured, Style.MEASURED, label, curve), Series(VG, model, Style.MODEL, label, curve)]
            errors.append(Series(VG, 100 * (model / measured - 1), Style.MODEL, label, curve))
        key, axes = str(index), (Axis("Vg", "V"), Axis("Id", "A", log=index % 2 == 1))
        regions = (Region(key, (0.3, 0.9)),)
        made.append(Plot(key, "Transfer", *axes, tuple(series), True, regions, tuple(errors) if residuals else ()))
    return made


def main():
    app = QApplication([])
    for count, curves, residuals in ((1, 12, True), (2, 6, True), (4, 6, True), (8, 6, False), (8, 6, True)):
        grid = PlotGrid()
        grid.resize(900, 620)
        grid.show()
        times = []
        for threshold in np.linspace(0.46, 0.52, 60):
            frame = plots(count, curves, threshold, residuals)
            start = time.perf_counter(), time.process_time()
            grid.set_plots(frame)
            app.processEvents()  # the scene marks what changed
            app.processEvents()  # the widgets paint it
            times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
        wall, cpu = (statistics.median(column) for column in zip(*times[5:], strict=True))
        print(
            f"{count} plots of {curves} curves, residuals {residuals}: median {wall * 1e3:.1f} ms "
            f"({cpu * 1e3:.1f} ms of CPU), {wall / BUDGET:.2f} of the budget"
        )
        grid.close()


if __name__ == "__main__":
    main()
