"""Lets the user choose among the variants of a plot, such as what a map is coloured by."""

from collections.abc import Sequence

from PySide6.QtWidgets import QComboBox

from core.drawing.plots import Plot


class VariantBox(QComboBox):
    """Lists the variants by title, and is hidden while no plot has any.

    The choice outlives a redraw.
    """

    def __init__(self) -> None:
        super().__init__()
        self._titles: list[str] = []
        self._wanted = ""
        self.setAccessibleName("Colour the map by")
        self.setToolTip("Colour the map by this error")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.textActivated.connect(self._remember)
        self.hide()

    def chosen_among(self, plots: Sequence[Plot]) -> list[Plot]:
        """Offer the variants of these plots, and return them with the chosen one in its place."""
        varied = next((plot for plot in plots if plot.variants), None)
        choices = {each.title: each for each in (varied, *varied.variants)} if varied else {}
        if list(choices) != self._titles:
            self._titles = list(choices)
            self.clear()
            self.addItems(self._titles)
            self.setCurrentText(self._wanted)
        self.setVisible(bool(choices))
        return [choices[self.currentText()] if plot is varied else plot for plot in plots]

    def _remember(self, title: str) -> None:
        self._wanted = title
