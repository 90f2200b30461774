"""The user's own plots as they are stored: what to draw, never the drawing."""

from dataclasses import dataclass

LOG_AXES = ("x", "y", "xy")


@dataclass(frozen=True)
class PlotSpec:
    """The expression `y` against `x`, at the measured points for which `where` holds.

    Each of `devices` is a device's name, or else a text that the names hold; with none, all
    devices count. Each of `cards` is a flow, FLOW:SUBJECT or the name of a kept card. `log` is empty
    or one of LOG_AXES. S-parameters and noise are de-embedded unless `raw`.
    """

    x: str
    y: str
    where: str = ""
    devices: tuple[str, ...] = ()
    cards: tuple[str, ...] = ()
    log: str = ""
    title: str = ""
    raw: bool = False

    @property
    def heading(self) -> str:
        """Its title, or else what it shows."""
        return self.title or f"{self.y} vs {self.x}"


@dataclass(frozen=True)
class PlotPage:
    """Plots that are looked at together. Those of a page `in_report` go into each report."""

    name: str
    plots: tuple[PlotSpec, ...] = ()
    in_report: bool = False
