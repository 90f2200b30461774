"""Choose the format, name and file of an exported card."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QWidget,
)

from core.models.card import Card
from core.verdict import Judgement, worst
from gui.widgets import listing
from gui.widgets.controls import label_for
from gui.widgets.dialog import Dialog
from gui.widgets.verdict import VerdictBadge, reason_lines
from project_files.cards.export import FORMATS, formats_for, usual_simulator

_TITLES = {
    "ngspice": "ngspice",
    "verilog-a": "Verilog-A module",
    "vacask": "VACASK",
    "spectre": "Spectre",
    "hspice": "HSPICE",
    "xyce": "Xyce",
    "json": "JSON",
    "touchstone": "Touchstone, with any noise",
    "csv": "Table against bias",
}
_ONE_BIAS = ("touchstone",)  # formats that cannot hold more
_TABLES = ("csv", "json")  # formats that are usually wanted for all biases
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_NAMING_RULE = "A model name starts with a letter, and holds only letters, digits and underscores."


class ExportDialog(Dialog):
    """It writes nothing: the caller exports to `path`.

    The file follows the name and format until it is edited. It offers the formats of `cards`. If
    they are one for each bias, it starts at the bias `in_view`.
    """

    def __init__(
        self,
        default_name: str,
        parent: QWidget | None = None,
        folder: Path | None = None,
        cards: Sequence[Card] = (),
        in_view: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__("Export card", parent)
        self.setMinimumWidth(640)
        self.format_box = QComboBox()
        for key in formats_for(cards[0]) if cards else FORMATS:
            self.format_box.addItem(f"{_TITLES.get(key, key)} ({FORMATS[key]})", key)
        if cards:
            usual = self.format_box.findData(usual_simulator(cards[0]))
            self.format_box.setCurrentIndex(max(usual, 0))
        self._biases = [card.bias for card in cards if card.bias is not None]
        self._one = self._biases.index(in_view) if in_view in self._biases else 0
        self.bias_box = QComboBox(maxVisibleItems=24)
        self.name_edit = QLineEdit(_identifier(default_name))
        self.name_edit.setToolTip("What a netlist calls the model")
        self._suffix, self._stem = FORMATS[self.format], self.name
        suggested = (folder or Path()).absolute() / f"{self._stem}{self._suffix}"
        self.path_edit = QLineEdit(str(suggested))
        self._foundry = cards[0].foundry if cards else None
        self.original_box = QCheckBox("As the foundry's &own file")
        self.original_box.setToolTip("The same names, terminals, units and bins: only the values differ")
        self.browse = QPushButton("&Browse…")
        self.problem = listing.plain_label()
        self.verdict = VerdictBadge()
        self._show_verdict(cards)

        file_row = QHBoxLayout()
        file_row.addWidget(self.path_edit, 1)
        file_row.addWidget(self.browse)
        form = QFormLayout(self)
        form.addRow(self.verdict)
        form.addRow("", self.original_box)
        form.setRowVisible(self.original_box, self._foundry is not None)
        form.addRow("&Format", self.format_box)
        form.addRow("B&ias", self.bias_box)
        form.setRowVisible(self.bias_box, len(self._biases) > 1)
        form.addRow("Model &name", self.name_edit)
        form.addRow(label_for("Fi&le", self.path_edit), file_row)
        form.addRow(self.problem)
        form.addRow(self.buttons)

        self.format_box.currentIndexChanged.connect(self._follow)
        self.format_box.currentIndexChanged.connect(self._offer_biases)
        self.original_box.toggled.connect(self._follow_original)
        self.bias_box.activated.connect(self._keep_bias)
        self.name_edit.textChanged.connect(self._follow)
        self.path_edit.textChanged.connect(self._check)
        self.browse.clicked.connect(self._browse)
        self._offer_biases()
        self._check()

    @property
    def format(self) -> str:
        """A key of FORMATS."""
        return str(self.format_box.currentData())

    @property
    def name(self) -> str:
        """The name of the subcircuit or module."""
        return self.name_edit.text().strip()

    @property
    def as_original(self) -> bool:
        """Whether to write a refit as the foundry's own file, which has its own format and names."""
        return self.original_box.isChecked()

    @property
    def path(self) -> Path:
        """The file to write."""
        return Path(os.path.expanduser(self.path_edit.text().strip()))

    @property
    def bias(self) -> Mapping[str, float] | None:
        """The bias whose card to write; None for all the cards."""
        index = self.bias_box.currentData()
        return None if index is None else self._biases[index]

    def _show_verdict(self, cards: Sequence[Card]) -> None:
        """A card that does not pass can be exported, but not unknowingly."""
        judgements = [card.judgement for card in cards if card.judgement]
        if not judgements:
            return
        verdict = worst(judgement.verdict for judgement in judgements)
        which = "Verdict" if len(cards) == 1 else "Verdict on the worst bias"
        self.verdict.show_verdict(verdict, f"{which}: {verdict}")
        reasons = Judgement.of(reason for each in judgements for reason in each.reasons)
        self.verdict.setToolTip(listing.tooltip(*reason_lines(reasons)))

    def _offer_biases(self) -> None:
        self.bias_box.clear()
        if self.format not in _ONE_BIAS:
            self.bias_box.addItem(f"All {len(self._biases)} biases", None)
        for index, bias in enumerate(self._biases):
            self.bias_box.addItem(listing.describe_values(bias), index)
        one = max(self.bias_box.findData(self._one), 0)
        self.bias_box.setCurrentIndex(0 if self.format in _TABLES else one)

    def _keep_bias(self) -> None:
        if (index := self.bias_box.currentData()) is not None:
            self._one = index

    def _follow_original(self) -> None:
        """The suggested name is not the foundry's own, lest that file be replaced."""
        self.format_box.setEnabled(not self.as_original)
        self.name_edit.setEnabled(not self.as_original)
        file = f"{self._stem}{self._suffix}"
        if self.as_original and self._foundry:
            file = f"refit_{self._foundry.file}"
        self.path_edit.setText(str(self.path.parent / file))

    def _follow(self) -> None:
        path, suffix = self.path, FORMATS[self.format]
        stem = self.name if _NAME.fullmatch(self.name) else self._stem
        if path.suffix == self._suffix:
            file_stem = stem if path.stem == self._stem else path.stem
            self.path_edit.setText(str(path.with_name(file_stem + suffix)))
        self._suffix, self._stem = suffix, stem
        self._check()

    def _problem(self) -> str:
        if not _NAME.fullmatch(self.name):
            return _NAMING_RULE
        # os.path, unlike Path, answers False for a name that the system refuses.
        if not self.path_edit.text().strip() or os.path.isdir(self.path):
            return "Give the name of a file."
        if not os.path.isdir(self.path.parent):
            return f"There is no folder {self.path.parent}."
        return ""

    def _check(self) -> None:
        problem = self._problem()
        replacing = not problem and os.path.exists(self.path)
        notice = f"{self.path.name} exists, and will be replaced." if replacing else problem
        listing.show_problem(self.problem, notice)
        self.ok.setText("Replace" if replacing else "Export")
        self.ok.setEnabled(not problem)

    def _browse(self) -> None:
        kinds = f"{_TITLES.get(self.format, self.format)} (*{self._suffix});;All files (*)"
        unasked = QFileDialog.Option.DontConfirmOverwrite  # this dialog says so itself
        path = str(self.path)
        chosen, _ = QFileDialog.getSaveFileName(self, "Export card", path, kinds, options=unasked)
        if chosen:
            self.path_edit.setText(chosen)


def _identifier(text: str) -> str:
    """A name that simulators take, made from a device's name."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text).strip("_")
    return name if _NAME.fullmatch(name) else f"mos_{name}".rstrip("_")
