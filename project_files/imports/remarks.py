"""What the data checks say of an import."""

from core.checks.survey import check_project, offered, summary
from core.project.state import Project


def import_remarks(before: Project, after: Project) -> list[str]:
    """What the checks doubt in the measurements that an import added, beyond what it masked."""
    added = [name for name in after.measurements if name not in before.measurements]
    devices = dict.fromkeys(after.measurements[name].device for name in added)
    lines = summary(offered(check_project(after, devices), added))
    return [f"{line}; not masked, see `pinchoff check`" for line in lines]
