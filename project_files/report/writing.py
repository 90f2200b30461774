"""Write a report in the format that its file's name asks for."""

from pathlib import Path

from core.errors import FileError
from core.progress import Progress, portion, silent
from core.project.state import Project
from project_files.atomic import replacing
from project_files.report.content import Contents, build
from project_files.report.document import Document

SUFFIXES = (".html", ".htm", ".pdf")


def write_report(
    project: Project,
    path: Path,
    contents: Contents,
    progress: Progress = silent,
) -> list[str]:
    """Returns warnings of what the report lacks.

    If it fails or is cancelled, an older file stays as it was.
    """
    require_writable(path)
    document, warnings = build(project, contents, portion(progress, 0, 2))
    write_document(document, path, portion(progress, 1, 2))
    return warnings


def require_writable(path: Path) -> None:
    """Refuse a name that no document can be written to, before any long work."""
    if path.suffix.lower() not in SUFFIXES:
        raise FileError(path, "a report's name must end in .html or .pdf")
    if not path.parent.is_dir():
        raise FileError(path, "its folder does not exist")


def write_document(document: Document, path: Path, progress: Progress = silent) -> None:
    """As PDF if the name says so, or else as HTML."""
    from project_files.report import html, pdf
    from project_files.report.lettering import own_style

    writer = pdf.write_pdf if path.suffix.lower() == ".pdf" else html.write_html
    with own_style(), replacing(path) as scratch:
        writer(document, scratch, progress)
