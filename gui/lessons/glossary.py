"""The glossary's window, and the label whose terms lead to it."""

import re
from html import escape
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QCursor, QDesktopServices
from PySide6.QtWidgets import (
    QDialogButtonBox,
    QLabel,
    QLineEdit,
    QTextBrowser,
    QToolTip,
    QVBoxLayout,
    QWidget,
)

from core.training.glossary import Term, symbols
from gui.widgets.dialog import Dialog, fit_to_screen
from project_files.lessons.glossary import load_glossary

_COMMAND = re.compile(r"\*\*(.+?)\*\*")  # a menu's entry or a button, in which no word is a term
_FOLDER = "folder"  # the target of the link to the lesson's files; a term's is its number


def show_glossary(window: QWidget, term: Term | None = None) -> None:
    """Bring the window's one glossary up, on a term or on all."""
    glossary = window.findChild(GlossaryWindow) or GlossaryWindow(window)
    glossary.search.setText(term.name if term else "")
    glossary.show()
    glossary.raise_()
    glossary.search.selectAll()


class GlossaryWindow(Dialog):
    """It stays open beside the lesson. The term that `search` spells comes first."""

    def __init__(self, window: QWidget) -> None:
        super().__init__("Glossary", window)
        self.search = QLineEdit(clearButtonEnabled=True)
        self.search.setPlaceholderText("Search, such as UT or inversion")
        self.search.setAccessibleName("Search")
        self.page = QTextBrowser(openLinks=False)
        self.page.setAccessibleName("Terms")
        self.buttons.setStandardButtons(QDialogButtonBox.StandardButton.Close)
        self.buttons.button(QDialogButtonBox.StandardButton.Close).setAutoDefault(False)
        column = QVBoxLayout(self)
        for widget in (self.search, self.page, self.buttons):
            column.addWidget(widget)
        fit_to_screen(self, 460, 320)
        self.search.textChanged.connect(self._show)
        self._show("")

    def _show(self, text: str) -> None:
        glossary, wanted = load_glossary(), text.strip()
        terms = [term for term in glossary.terms if wanted.lower() in str(term).lower()]
        named = glossary.term(wanted)
        terms.sort(key=lambda term: (term is not named, term.name.lower()))
        self.page.setHtml("".join(map(_entry, terms)) or "No term matches.")


class LinkedLabel(QLabel):
    """Text whose terms are links: pointing explains one, and a click opens the glossary."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self._window = window
        self._folder: Path | None = None
        self.linkHovered.connect(self._explain)
        self.linkActivated.connect(self._open)

    def show_text(self, text: str, folder: Path | None = None) -> None:
        """`text` may have **bold** parts. A link to the `folder` of the lesson's files follows it."""
        self._folder = folder
        html = ""
        for index, part in enumerate(_COMMAND.split(" ".join(text.split()))):
            if index % 2:
                html += f"<b>{_escaped(part)}</b>"
            else:
                html += "".join(_link(*piece) for piece in load_glossary().split(part))
        if folder:
            html += f' The files are in <a href="{_FOLDER}">{_escaped(str(folder))}</a>.'
        self.setText(html)

    def show_symbols(self, equation: str) -> None:
        """A link for each term that an equation in mathtext uses: its picture can hold none."""
        terms: dict[Term, str] = {}
        for symbol in symbols(equation):
            if term := load_glossary().term(symbol):
                terms.setdefault(term, symbol)
        self.setText(" · ".join(_link(text, term) for term, text in terms.items()))

    def follow_theme(self) -> None:
        """Links keep the colour that they had when the text was set."""
        html = self.text()
        self.clear()
        self.setText(html)

    def _explain(self, target: str) -> None:
        if target.isdecimal():
            QToolTip.showText(QCursor.pos(), _entry(load_glossary().terms[int(target)]), self)
        else:
            QToolTip.hideText()

    def _open(self, target: str) -> None:
        if target.isdecimal():
            show_glossary(self._window, load_glossary().terms[int(target)])
        elif self._folder:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._folder))


def _link(text: str, term: Term | None) -> str:
    if term is None:
        return _escaped(text)
    return f'<a href="{load_glossary().terms.index(term)}">{_escaped(text)}</a>'


def _entry(term: Term) -> str:
    also = f" <i>({_escaped(', '.join(term.spellings))})</i>" if term.spellings else ""
    return f"<p><b>{_escaped(term.name)}</b>{also}<br>{_escaped(term.meaning)}</p>"


def _escaped(text: str) -> str:
    return escape(text, quote=False)
