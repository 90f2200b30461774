"""Wafer maps for scripts: what `Project.wafer_map` returns."""

import csv
import math
from collections.abc import Callable
from io import StringIO
from pathlib import Path

from core.data.device_facts import Die
from core.errors import FileError
from core.wafers import maps
from project_files.atomic import replacing, write_text
from project_files.csv_text import as_text
from project_files.report.own_plots import PICTURES, picture
from project_files.text_tables import counted


class WaferMap:
    """One value on each die. A notebook shows it as a picture.

    `values` are in SI, by die, and NaN where a die has none. `doubts` gives the reason for each
    die that does not count in the `spread`. `typical` is the lot's most typical die.
    """

    def __init__(self, source: maps.WaferMap, output: Callable[[Path | str], Path] = Path) -> None:
        self._map, self._output = source, output
        self.title, self.typical, self.spread = source.title, source.typical, source.spread()
        self.values: dict[Die, float] = {die: each.value for die, each in source.dies.items()}
        self.doubts: dict[Die, str] = {die: each.doubt for die, each in source.dies.items() if each.doubt}

    def save(self, path: Path | str) -> None:
        """Write all its wafers as one .png, .svg or .pdf picture, or as a .csv table."""
        path = self._output(path)
        suffix = path.suffix.lower()
        if suffix == ".csv":
            write_text(path, self._table())
        elif suffix in PICTURES:
            content = picture(self._map.plots(), suffix[1:])
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        else:
            raise FileError(path, "a map's name must end in .png, .svg, .pdf or .csv")

    def spread_table(self) -> list[list[str]]:
        """The spread of each wafer, and of them all, as text with the headings first."""
        return self._map.spread_table()

    def _table(self) -> str:
        text = StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["lot", "wafer", "die_x", "die_y", "device", "value", "doubt", "typical"])
        for die, subject, value, doubt in self._map.dies.values():
            place = as_text(die.lot), as_text(die.wafer), die.x, die.y
            number = "" if math.isnan(value) else value
            writer.writerow([*place, as_text(subject), number, doubt, int(die == self.typical)])
        return text.getvalue()

    def __repr__(self) -> str:
        wafers = counted(len(self._map.wafers), "wafer")
        return f"<WaferMap {self.title}: {counted(len(self.values), 'die')} on {wafers}>"

    def _repr_svg_(self) -> str:
        return picture(self._map.plots(), "svg").decode()
