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
    """For wafer.h5 the folder is wafer.h5.batch. Each outcome is a JSON file, whole or absent even after a kill."""

    def __init__(self, project: Path | str) -> None:
        super().__init__()
        self.folder = Path(f"{project}.batch")

    def get(self, flow: str, subject: str, fingerprint: str) -> Outcome | None:
        """A file that cannot be read counts as absent: the subject is run again."""
        try:
            plain = json.loads(self._file(flow, subject).read_bytes())
            outcome = from_plain(plain["outcome"], Outcome) if plain["fingerprint"] == fingerprint else None
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None
        found = outcome.extraction if outcome and outcome.subject == subject else None
        return outcome if found and found.cards and (found.recipe.flow, found.subject) == (flow, subject) else None

    def put(self, flow: str, fingerprint: str, outcome: Outcome) -> None:
        """Write the outcome at once."""
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise FileError(self.folder, f"cannot be made, to keep finished devices: {error.strerror}") from error
        plain = {"fingerprint": fingerprint, "outcome": to_plain(outcome)}
        write_text(self._file(flow, outcome.subject), json.dumps(plain))

    def _file(self, flow: str, subject: str) -> Path:
        # A device's name need not be one that a file may have.
        return self.folder / f"{hashlib.sha256(json.dumps([flow, subject]).encode()).hexdigest()[:32]}.json"


def write_csv(results: Results, path: Path | str) -> None:
    """A row for each card or failure, in SI with every digit, each parameter followed by its standard error."""
    text, headings = io.StringIO(), ["device", "status", "simulated"]
    for column in results.columns:
        headings += [column.name, *[f"{column.name}_stderr"] * (column.kind == "parameter")]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, [*headings, "remarks", "warnings"]))
    writer.writerows(_cells(results, row) for row in results.rows)
    write_text(path, text.getvalue())


def _cells(results: Results, row: Row) -> list[str]:
    card, numbers = row.card, list[float | None]()
    for column in results.columns:
        numbers.append(row.value(column))
        if column.kind == "parameter":
            found = card.parameters.get(column.name) if card else None
            numbers.append(found.stderr if found else None)
    return [
        as_text(row.outcome.subject),
        "done" if card else "failed",
        ("yes" if card.simulated else "no") if card else "",
        *("" if number is None or math.isnan(number) else repr(float(number)) for number in numbers),
        as_text(row.remark),
        as_text("; ".join(row.outcome.warnings)),
    ]
