"""Keeping a card under a name, and bringing it back."""

from dataclasses import replace
from datetime import UTC, datetime

from core.errors import PinchoffError
from core.project.edits import Edit, set_extraction
from core.project.extraction import Extraction
from core.project.kept import Kept
from core.project.state import Project


def find_kept(project: Project, name: str) -> Kept:
    """The card kept under this name."""
    if name not in project.kept:
        hint = f"choose from {', '.join(project.kept)}" if project.kept else "none has been kept"
        raise PinchoffError(f"no card is kept as {name!r}; {hint}")
    return project.kept[name]


def add_kept(name: str, extraction: Extraction, note: str = "") -> Edit:
    """Keep an extraction as it is now. `core.steps.keeping.keep` checks the name first."""
    kept = Kept(name, extraction, note, datetime.now(UTC).isoformat(timespec="seconds"))
    return Edit(f"Keep {name}", lambda project: replace(project, kept={**project.kept, name: kept}))


def restore(project: Project, name: str) -> Edit:
    """Make a kept card the present one of its flow, with its recipe and its accepted steps."""
    return set_extraction(f"Restore {name}", find_kept(project, name).extraction)


def forget(name: str) -> Edit:
    """Remove a kept card."""

    def change(project: Project) -> Project:
        gone = find_kept(project, name)
        others = {key: each for key, each in project.kept.items() if each is not gone}
        return replace(project, kept=others)

    return Edit(f"Forget {name}", change)


def is_present(project: Project, kept: Kept) -> bool:
    """Whether its values are those of its flow's present card."""
    present = project.extraction(kept.flow, kept.subject).cards
    return [card.values for card in present] == [card.values for card in kept.cards]


def free_name(project: Project, stem: str) -> str:
    """The first of `stem-1`, `stem-2` and so on under which no card is kept."""
    names = (f"{stem}-{number}" for number in range(1, len(project.kept) + 2))
    return next(name for name in names if name not in project.kept)
