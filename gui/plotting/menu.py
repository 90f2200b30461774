"""The menu of a plot: marks, regions, zoom and export."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QFileDialog, QMenu, QMessageBox

from core.data.regions import Region
from core.data.units import format_value
from core.drawing.plots import Mark, Style
from core.errors import PinchoffError
from gui.plotting.export import export_plot
from gui.plotting.regions import spanning

if TYPE_CHECKING:
    from gui.plotting.view import PlotView


def plot_menu(view: "PlotView", position: QPointF, indices: Sequence[int], mark: Mark | None = None) -> QMenu:
    """A menu that adds regions around `position` and edits the regions numbered `indices`, or acts on `mark`."""
    menu = QMenu(view)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if mark:
        name = mark.device.replace("&", "&&")
        menu.addAction(f"Show {name}", partial(view.mark_opened.emit, mark))
        if view.can_leave_out:
            text = f"Take back {name}" if mark.left_out else f"Leave out {name}"
            menu.addAction(text, partial(view.leave_out_requested.emit, mark.device, not mark.left_out))
        menu.addSeparator()
    if view.plot.fitted:
        menu.addAction("Add x range\tShift+drag", partial(_add, view, position, False))
        menu.addAction("Add box\tCtrl+drag", partial(_add, view, position, True))
        for index in indices:
            region = view.regions[index]
            ends = " to ".join(format_value(end, view.plot.x.unit, 3) for end in region.x)
            parent = menu if len(indices) == 1 else menu.addMenu(f"{'Box' if region.y else 'Range'} {ends}")
            _add_curves(parent, view, region)
            parent.addAction("Remove region", partial(_swap, view, region, ()))
        menu.addSeparator()
    menu.addAction("Reset zoom\tHome", view.reset_zoom).setEnabled(view.zoomed)
    menu.addAction("Enlarge or restore\tDouble click", partial(view.enlarge_requested.emit, view.plot.key))
    menu.addSeparator()
    for kind in ("PNG", "SVG", "CSV"):
        menu.addAction(f"Export as {kind}…", partial(_export, view, kind))
    return menu


def _add(view: "PlotView", position: QPointF, box: bool) -> None:
    frame = view.main.rect
    centre, half = position if frame.contains(position) else frame.center(), QPointF(frame.width(), frame.height()) / 8
    view.change_regions((*view.regions, spanning(view.main, view.plot.key, centre - half, centre + half, box)))


def _swap(view: "PlotView", old: Region, new: tuple[Region, ...]) -> None:
    # Found by value: a job may replace the regions while the menu is open.
    if old in view.regions:
        index = view.regions.index(old)
        view.change_regions((*view.regions[:index], *new, *view.regions[index + 1 :]))


def _add_curves(parent: QMenu, view: "PlotView", region: Region) -> None:
    labels = list(dict.fromkeys(s.label for s in view.plot.series if s.style is Style.MEASURED and s.label))
    if len(labels) < 2 and not region.curves:
        return
    menu = parent.addMenu("Curves in region")
    choices: list[tuple[str, bool, tuple[str, ...]]] = [("All curves", not region.curves, ())]
    for label in labels:
        toggled = tuple(each for each in labels if (each in region.curves) != (each == label))
        choices.append((label, label in region.curves, toggled))
    for text, checked, curves in choices:
        action = menu.addAction(
            text.replace("&", "&&"), partial(_swap, view, region, (replace(region, curves=curves),))
        )
        action.setCheckable(True)
        action.setChecked(checked)


def _export(view: "PlotView", kind: str) -> None:
    dialog = QFileDialog(view, f"Export plot as {kind}", "", f"{kind} (*.{kind.lower()})")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(kind.lower())
    dialog.selectFile(re.sub(r"\W+", "_", view.plot.title).strip("_") or "plot")
    dialog.fileSelected.connect(partial(_write, view))
    dialog.open()


def _write(view: "PlotView", name: str) -> None:
    try:
        export_plot(view, Path(name))
    except PinchoffError as error:
        box = QMessageBox(QMessageBox.Icon.Warning, "Export plot", str(error), parent=view)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()
