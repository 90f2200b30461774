"""The menu of a plot: marks, regions, filters, zoom and export."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QFileDialog, QMenu, QMessageBox

from core.data.regions import Region
from core.data.units import format_value
from core.drawing.looks import biases
from core.drawing.plots import Mark, Style
from core.errors import PinchoffError
from gui.plotting.actions import PlotActions
from gui.plotting.export import export_plot
from gui.plotting.regions import spanning


def plot_menu(
    view: PlotActions,
    position: QPointF,
    indices: Sequence[int],
    mark: Mark | None = None,
) -> QMenu:
    """A menu that adds regions around `position`, edits those of `indices`, or acts on `mark`."""
    menu = QMenu(view)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if mark:
        name = mark.device.replace("&", "&&")
        menu.addAction(f"Show {name}", partial(view.mark_opened.emit, mark))
        if view.can_leave_out:
            text = f"Take back {name}" if mark.left_out else f"Leave out {name}"
            toggle = partial(view.leave_out_requested.emit, mark.device, not mark.left_out)
            menu.addAction(text, toggle)
        menu.addSeparator()
    if view.plot.fitted:
        menu.addAction("Add x range\tShift+drag", partial(_add, view, position, False))
        menu.addAction("Add box\tCtrl+drag", partial(_add, view, position, True))
        for index in indices:
            region = view.regions[index]
            ends = " to ".join(format_value(end, view.plot.x.unit, 3) for end in region.x)
            title = f"Box {ends}" if region.y else f"Range {ends}"
            parent = menu if len(indices) == 1 else menu.addMenu(title)
            _add_curves(parent, view, region)
            parent.addAction("Remove region", partial(_swap, view, region, ()))
        menu.addSeparator()
    _add_filters(menu, view)
    if view.with_outliers or view.main.beyond_frame():
        outliers = menu.addAction("Frame the outliers too", partial(view.show_outliers, not view.with_outliers))
        outliers.setCheckable(True)
        outliers.setChecked(view.with_outliers)
    menu.addAction("Reset zoom\tHome", view.reset_zoom).setEnabled(view.zoomed)
    enlarge = partial(view.enlarge_requested.emit, view.plot.key)
    menu.addAction("Enlarge or restore\tDouble click", enlarge)
    menu.addSeparator()
    for kind in ("PNG", "SVG", "CSV"):
        menu.addAction(f"Export as {kind}…", partial(_export, view, kind))
    return menu


def _add_filters(parent: QMenu, view: PlotActions) -> None:
    """A submenu for each bias, which shows one of its values alone on all the plots."""
    for name, values in biases(view.company).items():
        menu = parent.addMenu(f"Filter by {name}".replace("&", "&&"))
        rest = view.hidden - set(values)
        choices = {"All": rest} | {value: rest | (set(values) - {value}) for value in values}
        for text, hidden in choices.items():
            action = menu.addAction(text.replace("&", "&&"), partial(view.hiding_requested.emit, hidden))
            action.setCheckable(True)
            action.setChecked(hidden == view.hidden)
    if view.hidden:
        parent.addAction("Show all curves", partial(view.hiding_requested.emit, frozenset()))


def _add(view: PlotActions, position: QPointF, box: bool) -> None:
    frame = view.main.rect
    centre = position if frame.contains(position) else frame.center()
    half = QPointF(frame.width(), frame.height()) / 8
    region = spanning(view.main, view.plot.key, centre - half, centre + half, box)
    view.change_regions((*view.regions, region))


def _swap(view: PlotActions, old: Region, new: tuple[Region, ...]) -> None:
    # Found by value: a job may replace the regions while the menu is open.
    if old in view.regions:
        index = view.regions.index(old)
        view.change_regions((*view.regions[:index], *new, *view.regions[index + 1 :]))


def _add_curves(parent: QMenu, view: PlotActions, region: Region) -> None:
    measured = [series for series in view.plot.series if series.style is Style.MEASURED]
    labels = list(dict.fromkeys(series.label for series in measured if series.label))
    if len(labels) < 2 and not region.curves:
        return
    menu = parent.addMenu("Curves in region")
    choices: list[tuple[str, bool, tuple[str, ...]]] = [("All curves", not region.curves, ())]
    for label in labels:
        chosen = set(region.curves) ^ {label}
        toggled = tuple(each for each in labels if each in chosen)
        choices.append((label, label in region.curves, toggled))
    for text, checked, curves in choices:
        choose = partial(_swap, view, region, (replace(region, curves=curves),))
        action = menu.addAction(text.replace("&", "&&"), choose)
        action.setCheckable(True)
        action.setChecked(checked)


def _export(view: PlotActions, kind: str) -> None:
    dialog = QFileDialog(view, f"Export plot as {kind}", "", f"{kind} (*.{kind.lower()})")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(kind.lower())
    dialog.selectFile(re.sub(r"\W+", "_", view.plot.title).strip("_") or "plot")
    dialog.fileSelected.connect(partial(_write, view))
    dialog.open()


def _write(view: PlotActions, name: str) -> None:
    try:
        export_plot(view, Path(name))
    except PinchoffError as error:
        box = QMessageBox(QMessageBox.Icon.Warning, "Export plot", str(error), parent=view)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()
