"""What a script or a command is told after an import, beyond the warnings of each file."""

from core.checks.survey import check_project, offered, summary
from core.project.state import Project
from project_files.imports.plan import ImportPlan


def merged_temperatures(plan: ImportPlan) -> list[str]:
    """A warning if one given temperature has replaced several that the files state.

    A flow would then fit the curves of all those temperatures as repeats of one.
    """
    sources = [file._source for file in plan.files if "temp" in file._source.given]
    readings = [source.reading for source in sources if "temp" in source.reading.facts]
    stated = sorted({each.temp for reading in readings for each in reading.measurements})
    if len(stated) < 2:
        return []
    listed = ", ".join(f"{celsius:g}" for celsius in stated)
    given = f"{sources[0].given['temp']:g}"
    advice = "leave temp out to keep theirs"
    return [f"the files state {listed} °C, but all are taken as {given} °C; {advice}"]


def import_remarks(before: Project, after: Project) -> list[str]:
    """What the checks doubt in the measurements that an import added, beyond what it masked."""
    added = [name for name in after.measurements if name not in before.measurements]
    devices = dict.fromkeys(after.measurements[name].device for name in added)
    lines = summary(offered(check_project(after, devices), added))
    return [f"{line}; not masked, see `pinchoff check`" for line in lines]
