"""The curves that the foundry simulated for GF180's 3.3 V devices, imported as the manual says."""

from core.project.state import Project
from project_files.imports.importing import import_edit, scan
from project_files.readers.mapping import BlockValues, TableMapping

IV = TableMapping(
    blocks={
        "l": BlockValues("10u 5u 1u 0.5u 0.28u", 4),
        "w": BlockValues("10u 5u 1u 0.5u 0.22u", 20),
        "temp": BlockValues("25 -40 125", 100),
    }
)
CV = TableMapping(
    blocks={
        "w": BlockValues("200u 100u 0.22u 0.22u", 4),
        "l": BlockValues("0.28u 10u", 4),
        "nf": BlockValues("20 1 1 1", 4),
        "temp": BlockValues("25", 32),
    }
)


def gf180_project(kits, channel="n"):
    """25 sizes of one type at three temperatures, and the gate capacitances of both types."""
    folder, project = kits / "gf180-simulated", Project()
    for name, mapping in ((f"{channel}mos_3p3_iv", IV), ("3p3_cv", CV)):
        plan = scan([folder / f"{name}.nl_out.xlsx"], mapping=mapping)
        project = import_edit(project, plan)[0].apply(project)
    return project
