"""A plot as a PNG, SVG or CSV file."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QRectF, QSaveFile
from PySide6.QtGui import QColor, QImage, QImageWriter, QPaintDevice, QPainter
from PySide6.QtSvg import QSvgGenerator

from core.drawing.plots import Axis, Chart, Plot, Series
from core.errors import FileError
from gui.plotting.canvas import PlotCanvas
from project_files.csv_text import as_text

_PNG_SCALE = 3  # image pixels per screen pixel: enough to print


def export_plot(canvas: PlotCanvas, path: Path) -> None:
    """Write the plot in the format that the suffix names. A failure leaves an older file whole."""
    writers = {".png": _png, ".svg": _svg, ".csv": lambda canvas: _csv(canvas.plot)}
    if path.suffix.lower() not in writers:
        raise FileError(path, "a plot is exported as .png, .svg or .csv")
    content = writers[path.suffix.lower()](canvas)
    file = QSaveFile(str(path))
    written = file.open(QIODevice.OpenModeFlag.WriteOnly) and file.write(content) == len(content)
    if not (written and file.commit()):
        raise FileError(path, f"cannot be written: {file.errorString()}")


def _paint(canvas: PlotCanvas, device: QPaintDevice, scale: int) -> None:
    target = QRectF(0, 0, canvas.width() * scale, canvas.height() * scale)
    with QPainter(device) as painter:
        painter.fillRect(target, QColor(canvas.theme.base))
        canvas.scene().render(painter, target, QRectF(canvas.rect()))


def _png(canvas: PlotCanvas) -> bytes:
    image, buffer = QImage(canvas.size() * _PNG_SCALE, QImage.Format.Format_RGB32), QBuffer()
    _paint(canvas, image, _PNG_SCALE)
    QImageWriter(buffer, b"png").write(image)
    return bytes(buffer.data().data())


def _svg(canvas: PlotCanvas) -> bytes:
    generator = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # SVG Tiny cannot clip
    buffer = QBuffer()
    generator.setOutputDevice(buffer)
    generator.setSize(canvas.size())
    generator.setViewBox(canvas.rect())
    generator.setResolution(canvas.logicalDpiX())
    generator.setTitle(canvas.plot.title)
    generator.setDescription("Drawn by Pinchoff")
    _paint(canvas, generator, 1)
    return bytes(buffer.data().data())


def _heading(axis: Axis) -> str:
    return as_text(f"{axis.label} ({axis.unit})" if axis.unit else axis.label)


def _csv(plot: Plot) -> bytes:
    if plot.chart is not Chart.XY:
        rows = _chart_rows(plot)
    elif plot.schematic:
        rows = _part_rows(plot)
    elif plot.marks:
        rows = _mark_rows(plot)
    else:
        rows = _point_rows(plot)
    stream = io.StringIO()
    csv.writer(stream).writerows(rows)
    return stream.getvalue().encode("utf-8-sig")  # Excel needs the mark to read µ and Ω


def _numbers(*values: float) -> list[float | str]:
    return ["" if math.isnan(value) else float(value) for value in values]


def _mark_rows(plot: Plot) -> Iterator[Sequence[object]]:
    """A row per device of a map, in SI."""
    yield ["device", "view", *map(_heading, (plot.x, plot.y, plot.scale)), "warning", "left out"]
    for mark in plot.marks:
        names = map(as_text, (mark.device, mark.view))
        numbers = _numbers(mark.x, mark.y, mark.value)
        yield [*names, *numbers, as_text(mark.warning), int(mark.left_out)]


def _part_rows(plot: Plot) -> Iterator[Sequence[object]]:
    """A row per named part of a schematic, with its value as written there."""
    yield ["kind", "name", "value"]
    for part in plot.schematic:
        if part.name:
            yield [part.kind.value, as_text(part.name), as_text(part.text)]


def _point_header(*axes: Axis) -> list[str]:
    return ["kind", "curve", "name", "source", *map(_heading, axes), "masked", "used"]


def _chart_rows(plot: Plot) -> Iterator[Sequence[object]]:
    """A row per point of a Smith or polar chart, with its frequency if it has one."""
    yield _point_header(plot.along, plot.x, plot.y)
    for series in plot.series:
        texts = [series.style.value, series.label, series.name or series.note, series.source]
        for index, point in enumerate(zip(series.x.tolist(), series.y.tolist(), strict=True)):
            along = math.nan if series.along is None else series.along[index]
            yield [*map(as_text, texts), *_numbers(along, *point), *_flags(series, index)]


def _flags(series: Series, index: int) -> list[int | str]:
    return ["" if mask is None else int(mask[index]) for mask in (series.masked, series.used)]


def _point_rows(plot: Plot) -> Iterator[Sequence[object]]:
    """A row per point, in SI. Residuals have a column of their own, since their unit differs."""
    yield _point_header(plot.x, plot.y, plot.residual_axis)
    for residual, group in ((False, plot.series), (True, plot.residuals)):
        for series in group:
            kind = "residual" if residual else series.style.value
            texts = [kind, series.label, series.name, series.source]
            for index, point in enumerate(zip(series.x.tolist(), series.y.tolist(), strict=True)):
                x, y = _numbers(*point)
                values = (x, "", y) if residual else (x, y, "")
                yield [*map(as_text, texts), *values, *_flags(series, index)]
