"""Cards from another project or from a JSON export, laid beside a project's own for comparison."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from core.bench.cards import Candidate, candidates
from core.data.device import Device, Role
from core.errors import FileError
from core.models.card import Card, Parameter
from core.models.catalogue import DC_MODELS, listed_model
from core.models.large_signal import MODELS
from core.project.extraction import Extraction
from core.project.recipe import Recipe
from core.project.state import Project
from project_files.cards.reading import json_foundry
from project_files.store.hdf5 import open_project

KINDS = "Projects and JSON cards (*.h5 *.hdf5 *.json);;All files (*)"
MARK = "@"
"""Joins a foreign card's flow and its file's name, as in acm7@lot2."""


def read_cards(path: Path) -> list[Candidate]:
    """The nonlinear cards of a project, or the card of a file written by `export --format json`."""
    if path.suffix.lower() == ".json":
        card = _json_card(path)
        cards = [Candidate(card.model, card.device, (card,))]
    else:
        cards = [each for each in candidates(open_project(path)) if each.nonlinear]
    if not cards:
        raise FileError(path, "holds no nonlinear card to compare with")
    origin = path.stem.replace(":", "_")  # a colon would read as FLOW:SUBJECT
    return [replace(each, flow=f"{each.flow}{MARK}{origin}") for each in cards]


def with_cards(project: Project, foreign: Sequence[Candidate]) -> Project:
    """A project to compare in, never to save.

    A card of an unknown device goes to those of its type and size.
    """
    extractions = dict(project.extractions)
    for each in foreign:
        subjects = [name for name, device in project.devices.items() if _fits(each.card, device)]
        if each.subject in project.devices or not subjects:
            subjects = [each.subject]
        several = sum(other.flow == each.flow for other in foreign) > 1
        for subject in subjects:
            # Two cards of one flow may land on the same device.
            flow = f"{each.flow}/{each.subject}" if several and subject != each.subject else each.flow
            extractions[flow, subject] = Extraction(subject, Recipe(flow), cards=each.cards)
    return replace(project, extractions=extractions)


def _fits(card: Card, device: Device) -> bool:
    """Whether this is a card of one size, and the device a transistor of that size and type."""
    if device.role is not Role.TRANSISTOR or device.polarity != card.polarity:
        return False
    for key in ("w", "l"):
        low, high = card.ranges.get(key, (0, 0))
        own, size = card.conditions.get(key) or low, getattr(device, key)
        if low != high or not (own and size and math.isclose(own, size, rel_tol=1e-6)):
            return False
    return True


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a finite number")
    return float(value)


def _json_card(path: Path) -> Card:
    try:
        content = json.loads(path.read_text("utf-8"))
        parameters = {
            name: Parameter(
                name,
                _number(p["value"]),
                str(p["unit"]),
                stderr=None if p["stderr"] is None else float(p["stderr"]),
                flags=tuple(map(str, p["flags"])),
            )
            for name, p in content["parameters"].items()
        }
        card = Card(
            str(content["model"]),
            str(content["device"]),
            {"n": 1, "p": -1}[content["type"]],
            parameters,
            {key: _number(value) for key, value in content["conditions"].items()},
            ranges={key: (_number(low), _number(high)) for key, (low, high) in content["ranges"].items()},
            simulated=bool(content["simulated"]),
            foundry=json_foundry(path, content),
        )
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not JSON: {error.msg}", error.lineno) from error
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise FileError(path, f"is not the JSON export of a nonlinear card: {cause}") from error
    if missing := [name for name in _required(card.model) if name not in parameters]:
        raise FileError(path, f"a card of {card.model} needs {', '.join(missing)}")
    return card


def _required(model: str) -> list[str]:
    """A compiled model has a default for every parameter; an analytical one has none."""
    return list(listed_model(model).parameters if model in (*DC_MODELS, *MODELS) else ())
