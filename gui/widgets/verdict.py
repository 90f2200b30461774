"""How a verdict looks, wherever the window shows one: by its shape first, and by colour as well.

The icons are filled shapes, which read the same on a light, a dark and a selected row.
"""

from collections.abc import Callable
from functools import cache

from PySide6.QtCore import QBuffer, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QImage, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QApplication, QHBoxLayout, QLabel, QWidget

from core.verdict import Judgement, Verdict
from gui.widgets.listing import at_most

NOT_JUDGED = "not judged"
RUNNING = "running"
STALE = "stale"

_MOST_REASONS = 8  # in a tooltip
_IN_TEXT = 12  # pixels of an icon in a line of small text
_SIDE = 64  # pixels of the square that the coordinates below refer to
_STROKE = 7
# Near the hues of Okabe and Ito, which stay apart for colour-blind eyes.
_GREEN, _AMBER, _RED, _BLUE, _GREY = "#009e73", "#f0ab00", "#d1360a", "#2f86d6", "#8a939e"


def verdict_icon(verdict: Verdict | None) -> QIcon:
    """A green disc with a tick, an amber triangle, or a red square with a cross.

    A skipped check has a grey dash, and a result that was not judged (None) a plain grey disc.
    """
    return state_icon(verdict.value if verdict else NOT_JUDGED)


def state_icon(name: str) -> QIcon:
    """The icon of a verdict's word, or of "ready", "running", "stale" or "no data"."""
    pixmap = QPixmap.fromImage(_image(name))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # or Qt would tint it
    return icon


def state_of(judgement: Judgement | None, stale: bool = False) -> str:
    """The word for a result, which also names its icon.

    What is stale says so, since its verdict is out of date; but that never hides a failure.
    """
    verdict = judgement.verdict if judgement else None
    if stale and verdict is not Verdict.FAIL:
        return STALE
    return verdict.value if verdict else NOT_JUDGED


def reason_lines(judgement: Judgement | None) -> tuple[str, ...]:
    """The worst reasons, each after its verdict, for a tooltip."""
    reasons = judgement.reasons if judgement else ()
    lines = [f"{reason.verdict.capitalize()}: {reason.text}" for reason in reasons]
    return tuple(at_most(lines, _MOST_REASONS))


@cache
def icon_html(name: str) -> str:
    """One of `state_icon`'s icons, for a line of rich text."""
    side = round(_IN_TEXT * QApplication.primaryScreen().devicePixelRatio())
    image = _image(name).scaledToHeight(side, Qt.TransformationMode.SmoothTransformation)
    png = QBuffer()
    # The stubs ask for bytes, which Qt refuses.
    image.save(png, "PNG")  # type: ignore[call-overload]
    source = f"data:image/png;base64,{png.data().toBase64().toStdString()}"
    return f"<img src='{source}' alt='{name}' height='{_IN_TEXT}' style='vertical-align:middle'>"


class VerdictBadge(QWidget):
    """An icon with a word in bold. It is hidden until it has something to show."""

    def __init__(self) -> None:
        super().__init__()
        self.state = ""  # the name of the icon shown
        self._icon = QLabel()
        self._word = QLabel(textFormat=Qt.TextFormat.PlainText)
        bold = self._word.font()
        bold.setBold(True)
        self._word.setFont(bold)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self._icon)
        layout.addWidget(self._word, 1)
        self.hide()

    def text(self) -> str:
        """The words shown."""
        return self._word.text()

    def keep_room_for(self, text: str) -> None:
        """Take the width of this text at least, even while hidden."""
        self._word.setMinimumWidth(self._word.fontMetrics().horizontalAdvance(text) + 2)
        self._icon.setMinimumWidth(self.fontMetrics().height())
        policy = self.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.setSizePolicy(policy)

    def show_verdict(self, verdict: Verdict | None, text: str = "") -> None:
        """Show a verdict, with `text` in place of its own word if that is given."""
        self.show_state(verdict.value if verdict else NOT_JUDGED, text)

    def show_state(self, name: str, text: str = "") -> None:
        """Show any of `state_icon`'s names; an empty one hides the badge."""
        self.state = name
        self._word.setText(text or name.capitalize())
        self.setAccessibleName(self.text())
        if name:
            self._icon.setPixmap(state_icon(name).pixmap(self.fontMetrics().height()))
        self.setVisible(bool(name))


@cache
def _image(name: str) -> QImage:
    """Kept as an image: a pixmap must not outlive the application."""
    image = QImage(_SIDE, _SIDE, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        _SHAPES[name](painter)
    return image


def _use(painter: QPainter, colour: str, filled: bool = False) -> None:
    pen = QPen(QColor(colour), _STROKE)
    pen.setCapStyle(Qt.PenCapStyle.RoundCap)
    pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    painter.setPen(pen)
    painter.setBrush(QColor(colour if filled else "transparent"))


def _disc(painter: QPainter, colour: str = _GREY, filled: bool = True) -> None:
    _use(painter, colour, filled)
    painter.drawEllipse(QRectF(9, 9, 46, 46))


def _tick(painter: QPainter) -> None:
    _disc(painter, _GREEN)
    _use(painter, "white")
    painter.drawPolyline([QPointF(20, 33), QPointF(29, 42), QPointF(44, 23)])


def _triangle(painter: QPainter) -> None:
    _use(painter, _AMBER, filled=True)
    painter.drawPolygon([QPointF(32, 7), QPointF(60, 56), QPointF(4, 56)])
    _use(painter, "black")
    painter.drawLine(32, 23, 32, 38)
    painter.drawPoint(32, 49)


def _cross(painter: QPainter) -> None:
    _use(painter, _RED, filled=True)
    painter.drawRect(9, 9, 46, 46)
    _use(painter, "white")
    painter.drawLine(21, 21, 43, 43)
    painter.drawLine(43, 21, 21, 43)


def _dash(painter: QPainter) -> None:
    _use(painter, _GREY)
    painter.drawLine(16, 32, 48, 32)


def _ring(painter: QPainter) -> None:
    _disc(painter, filled=False)


def _clock(painter: QPainter) -> None:
    _disc(painter, _AMBER, filled=False)
    painter.drawPolyline([QPointF(32, 20), QPointF(32, 33), QPointF(41, 38)])


def _play(painter: QPainter) -> None:
    _use(painter, _BLUE, filled=True)
    painter.drawPolygon([QPointF(16, 11), QPointF(52, 32), QPointF(16, 53)])


_SHAPES: dict[str, Callable[[QPainter], None]] = {
    Verdict.PASS: _tick,
    Verdict.WARN: _triangle,
    Verdict.FAIL: _cross,
    Verdict.SKIPPED: _dash,
    NOT_JUDGED: _disc,
    "no data": _dash,
    "ready": _ring,
    STALE: _clock,
    RUNNING: _play,
}
