"""What a mapping makes of one file: what the import wizard shows."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from core.drawing.plots import Plot
from core.errors import FileError
from core.measured.browse import groups, sheet
from core.project.state import Project
from project_files.imports.importing import ImportPlan, import_edit, scan
from project_files.readers.delimited import Table
from project_files.readers.formats import is_table
from project_files.readers.mapping import ColumnMapping, TableMapping
from project_files.readers.tables import column_meanings, find_tables


@dataclass(frozen=True)
class Preview:
    """`table` is the file's first that has data, or None if the file is no table; `plots` are of its first device."""

    table: Table | None
    meanings: list[ColumnMapping]
    plan: ImportPlan
    plots: list[Plot]
    tables: tuple[Table, ...] = ()  # all of the file's


def preview(path: Path, mapping: TableMapping) -> Preview:
    """Read the file as an import would. A fault of the file is in `plan.failures`; one of the mapping raises."""
    plan, table, plots = scan([path], mapping=mapping), None, []
    tables: tuple[Table, ...] = ()
    if is_table(path):
        with suppress(FileError):  # the plan has it
            tables = tuple(find_tables(path, mapping))
            table = max(
                tables,
                key=lambda t: any(m.quantity for m in column_meanings(t, mapping)),
            )
    if edit := import_edit(Project(), ImportPlan(plan.files[:1], ()))[0]:
        project = edit.apply(Project())
        shown = sheet(project, groups(project, list(project.measurements))[0])
        plots = shown.plots(shown.first_shown[:1])
    return Preview(table, column_meanings(table, mapping) if table else [], plan, plots, tables)
