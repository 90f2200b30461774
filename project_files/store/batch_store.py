"""A batch on disk: finished outcomes in a folder beside the project, and the results as CSV."""

import csv
import hashlib
import io
import json
import math
from pathlib import Path

from core.batch.results import Results, Row
from core.batch.running import Store
from core.batch.task import Outcome
from core.errors import FileError
from project_files.atomic import write_text
from project_files.csv_text import as_text
from project_files.records import from_plain, to_plain


class FolderStore(Store):
    """For wafer.h5 the folder is wafer.h5.batch.

    Each outcome is a JSON file, which is whole or absent even after a kill.
    """

    def __init__(self, project: Path | str) -> None:
        super().__init__()
        self.folder = Path(f"{project}.batch")

    def get(self, flow: str, subject: str, fingerprint: str) -> Outcome | None:
        """A file that cannot be read counts as absent: the subject is run again."""
        try:
            plain = json.loads(self._file(flow, subject).read_bytes())
            if plain["fingerprint"] != fingerprint:
                return None
            outcome = from_plain(plain["outcome"], Outcome)
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None
        extraction = outcome.extraction
        if extraction is None or not extraction.cards:
            return None
        is_own = extraction.recipe.flow == flow and extraction.subject == outcome.subject == subject
        return outcome if is_own else None

    def put(self, flow: str, fingerprint: str, outcome: Outcome) -> None:
        """Write the outcome at once."""
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            cause = f"cannot be made, to keep finished devices: {error.strerror}"
            raise FileError(self.folder, cause) from error
        plain = {"fingerprint": fingerprint, "outcome": to_plain(outcome)}
        write_text(self._file(flow, outcome.subject), json.dumps(plain))

    def _file(self, flow: str, subject: str) -> Path:
        # A device's name need not be one that a file may have.
        digest = hashlib.sha256(json.dumps([flow, subject]).encode()).hexdigest()
        return self.folder / f"{digest[:32]}.json"


def write_csv(results: Results, path: Path | str) -> None:
    """A row for each card or failure, in SI with every digit.

    Each parameter is followed by its standard error. The lot, wafer and die come last, if any
    is known, so that the other columns do not move.
    """
    headings = ["device", "status", "simulated"]
    for column in results.columns:
        headings.append(column.name)
        if column.kind == "parameter":
            headings.append(f"{column.name}_stderr")
    headings += ["remarks", "warnings", "verdict", "reasons"]
    if results.place_parts:
        headings += ["lot", "wafer", "die_x", "die_y"]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, headings))
    writer.writerows(_cells(results, row) for row in results.rows)
    write_text(path, text.getvalue())


def _cells(results: Results, row: Row) -> list[str]:
    cells = [as_text(row.outcome.subject)]
    if row.card:
        cells += ["done", "yes" if row.card.simulated else "no"]
    else:
        cells += ["failed", ""]
    for column in results.columns:
        cells.append(_number(row.value(column)))
        if column.kind == "parameter":
            parameter = row.parameter(column)
            cells.append(_number(parameter.stderr if parameter else None))
    texts = [row.remark, "; ".join(row.outcome.notes), row.verdict or "", " | ".join(row.reasons)]
    cells += map(as_text, texts)
    if results.place_parts:
        lot, wafer, die = row.place
        cells += [as_text(lot), as_text(wafer), *map(str, die or ("", ""))]
    return cells


def _number(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else repr(float(value))
