"""The README and the manual against the files, the commands and the flows that they describe."""

import re
import tomllib
from pathlib import Path

import pytest

from core.steps.catalogue import FLOWS
from main import main

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
FLAG = r"(?<![\w-])--?[a-z][\w-]*"


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        file, _, anchor = target.partition("#")
        yield (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def usage(capsys, *words):
    with pytest.raises(SystemExit):
        main([*words, "--help"])
    return capsys.readouterr().out.split("\n\n")[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_resolve(page):
    broken = [(f.name, anchor) for f, anchor in links(page) if not f.exists() or (anchor and anchor not in anchors(f))]
    assert not broken


def test_the_source_files_that_pages_name_exist():
    pattern = r"`((?:core|gui|project_files|resources|tests|docs)/[\w./-]+)`"
    named = {path for page in PAGES for path in re.findall(pattern, prose(page))}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_architecture_has_a_row_for_every_package():
    tables = re.findall(r"^\| `(\w+)` \| Job \|\n((?:\|.*\n)+)", prose(DOCS / "explanation/architecture.md"), re.M)
    assert [top for top, _ in tables] == ["gui", "project_files", "core"]
    for top, rows in tables:
        listed = set(re.findall(r"\w+", " ".join(row.split("|")[1] for row in rows.splitlines())))
        assert {file.parent.name for file in (ROOT / top).glob("*/__init__.py")} <= listed


def test_the_index_links_every_page():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - {file for file, _ in links(index)} - {index} == set()


def test_pictures_are_shown_and_small():
    pictures = set(DOCS.rglob("*.png"))
    assert pictures <= {file for page in PAGES for file, _ in links(page)}
    assert [picture.name for picture in pictures if picture.stat().st_size > 250 * 1024] == []


def test_the_synopsis_has_every_command_with_its_flags(capsys):
    text = (DOCS / "reference/command-line.md").read_text("utf-8")
    changes = " ".join(re.findall(r"^\| `(--\w+)", text, re.MULTILINE))
    lines = re.findall(r"^pinchoff ([a-z]+) (.*)", text.split("```")[1].replace("CHANGES", changes), re.MULTILINE)
    documented = {command: set(re.findall(FLAG, rest)) for command, rest in lines}
    commands = re.search(r"\{(.*?)\}", usage(capsys))[1].split(",")
    assert documented == {command: set(re.findall(FLAG, usage(capsys, command))) - {"-h"} for command in commands}


@pytest.mark.parametrize("flow", FLOWS)
def test_every_flow_has_a_page(flow):
    row = re.search(rf"\[[^\]]*`{flow}`[^\]]*\]\(([\w/-]+\.md)\)", prose(DOCS / "README.md"))
    assert row
    assert f"`{flow}`" in prose(DOCS / row[1])


def test_every_dependency_has_its_licence_listed():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    listed = re.findall(r"^\| ([\w-]+) \| \d", prose(DOCS / "reference/dependencies.md").lower(), re.MULTILINE)
    assert set(listed) == {re.match(r"[\w-]+", line)[0].lower() for line in required}
