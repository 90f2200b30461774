"""The light and dark colours of the window and its plots."""

from dataclasses import dataclass

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from core.drawing.colours import FEW, RAMP
from core.errors import PinchoffError

_MID_GREY = 128  # of 255 in lightness


@dataclass(frozen=True)
class Theme:
    """Colours as #rrggbb. `few` tells a handful of curves apart; `ramp` orders a larger family."""

    window: str
    base: str
    button: str
    text: str
    muted: str
    border: str
    grid: str
    accent: str
    few: tuple[str, ...]
    ramp: tuple[str, ...]

    def curve_colours(self, count: int) -> list[QColor]:
        """A colour for each of `count` curves, in the order of their bias."""
        if count <= len(self.few):
            return [QColor(name) for name in self.few[:count]]
        return self.shades(count)

    def shades(self, count: int) -> list[QColor]:
        """Two or more colours, evenly spread along the ramp."""
        colours = []
        for index in range(count):
            place = index / (count - 1) * (len(self.ramp) - 1)
            below = min(int(place), len(self.ramp) - 2)
            colours.append(_blend(self.ramp[below], self.ramp[below + 1], place - below))
        return colours


def _blend(first: str, second: str, share: float) -> QColor:
    a, b = (bytes.fromhex(name[1:]) for name in (first, second))
    red, green, blue = (round(x + share * (y - x)) for x, y in zip(a, b, strict=True))
    return QColor(red, green, blue)


# `few` has the hues of Okabe and Ito. Each ramp rises steadily in lightness, so it needs no
# colour vision.
_THEMES = {
    "light": Theme(
        window="#f3f4f6", base="#ffffff", button="#fafbfc", text="#1d232b", muted="#5d6773",
        border="#b4bbc4", grid="#eaedf0", accent="#1769c2",
        few=FEW,
        ramp=RAMP,
    ),
    "dark": Theme(
        window="#24282e", base="#181b20", button="#31363e", text="#e4e7eb", muted="#9ba5b1",
        border="#515a66", grid="#272c33", accent="#5aa9f5",
        few=("#56b4e9", "#f0802b", "#1fbf92", "#dd8fba", "#f0e442", "#d5d9de"),
        ramp=("#8460d6", "#4a8fdc", "#2fb8b5", "#7fd672", "#f7e84a"),
    ),
}  # fmt: skip


def theme_named(name: str) -> Theme:
    """The theme "light" or "dark"."""
    if name not in _THEMES:
        raise PinchoffError(f"there is no theme {name!r}; choose {' or '.join(_THEMES)}")
    return _THEMES[name]


def theme_in_use() -> str:
    """The name of the theme that the application's palette has."""
    return "dark" if QApplication.palette().window().color().lightness() < _MID_GREY else "light"


def apply_theme(app: QApplication, name: str) -> None:
    """Colour every widget. Plots follow their own set_theme."""
    theme, role = theme_named(name), QPalette.ColorRole
    palette = QPalette(QColor(theme.button), QColor(theme.window))
    for colour, roles in (
        (theme.base, (role.Base, role.ToolTipBase, role.HighlightedText)),
        (theme.window, (role.AlternateBase,)),
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (theme.muted, (role.PlaceholderText,)),
        (theme.border, (role.Mid,)),
        (theme.accent, (role.Highlight, role.Link, role.Accent)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        faded = _blend(theme.muted, theme.window, 0.35)
        palette.setColor(QPalette.ColorGroup.Disabled, each, faded)
    # Native styles ignore the palette.
    if app.style().objectName() != "fusion":
        app.setStyle("Fusion")
    app.setPalette(palette)
    # Fusion outlines a box in a darker shade of the window's colour, which a dark theme swallows.
    if QColor(theme.window).lightness() < _MID_GREY:
        palette.setColor(role.Window, _blend(theme.border, theme.muted, 0.6))
    for kind in ("QCheckBox", "QRadioButton", "QLineEdit", "QListWidget"):
        # The stubs ask for bytes, which Qt refuses.
        app.setPalette(palette, kind)  # type: ignore[arg-type]
