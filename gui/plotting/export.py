"""A plot as a PNG, SVG or CSV file."""

import csv
import io
import math
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QRectF, QSaveFile
from PySide6.QtGui import QColor, QImage, QImageWriter, QPaintDevice, QPainter
from PySide6.QtSvg import QSvgGenerator

from core.errors import FileError
from core.plots import Axis, Plot
from gui.plotting.canvas import PlotCanvas

_PNG_SCALE = 3  # image pixels per screen pixel: enough to print


def export_plot(canvas: PlotCanvas, path: Path) -> None:
    """Write the plot in the format that the suffix of `path` names. A failure leaves an older file whole."""
    writers = {".png": _png, ".svg": _svg, ".csv": lambda canvas: _csv(canvas.plot)}
    if path.suffix.lower() not in writers:
        raise FileError(path, "a plot is exported as .png, .svg or .csv")
    content = writers[path.suffix.lower()](canvas)
    file = QSaveFile(str(path))
    if not (file.open(QIODevice.OpenModeFlag.WriteOnly) and file.write(content) == len(content) and file.commit()):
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
    generator, buffer = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11), QBuffer()  # SVG Tiny cannot clip
    generator.setOutputDevice(buffer)
    generator.setSize(canvas.size())
    generator.setViewBox(canvas.rect())
    generator.setResolution(canvas.logicalDpiX())
    generator.setTitle(canvas.plot.title)
    generator.setDescription("Drawn by Pinchoff")
    _paint(canvas, generator, 1)
    return bytes(buffer.data().data())


def _as_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _heading(axis: Axis) -> str:
    return _as_text(f"{axis.label} ({axis.unit})" if axis.unit else axis.label)


def _csv(plot: Plot) -> bytes:
    """A row per point, in SI. Residuals have a column of their own, since their unit differs."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    headings = [_heading(axis) for axis in (plot.x, plot.y, plot.residual_axis)]
    writer.writerow(["kind", "curve", "name", "source", *headings, "masked", "used"])
    for residual, group in ((False, plot.series), (True, plot.residuals)):
        for series in group:
            texts = ["residual" if residual else series.style.value, series.label, series.name, series.source]
            for index, point in enumerate(zip(series.x.tolist(), series.y.tolist(), strict=True)):
                x, y = ("" if math.isnan(value) else value for value in point)
                flags = ["" if mask is None else int(mask[index]) for mask in (series.masked, series.used)]
                writer.writerow([*map(_as_text, texts), x, *(("", y) if residual else (y, "")), *flags])
    return stream.getvalue().encode("utf-8-sig")  # Excel needs the mark to read µ and Ω
