"""A foundry's library: its sections, and the devices in each."""

import re
from pathlib import Path
from typing import NamedTuple

from core.errors import FileError
from core.models.foundry import FoundryModel
from project_files.cards.foundry.blocks import Block, read_block, sections_of
from project_files.cards.foundry.transistor import Reading, holds_transistor, read_transistor
from project_files.cards.reading import SeveralModelsError, listed
from project_files.cards.statements import Sources

_TYPICAL = re.compile(r"(^|_)(tt|typ|typical|nom|nominal)($|_)")


class NoSuchDeviceError(FileError):
    """A library has no transistor of the name that was asked for."""


class Choice(NamedTuple):
    """How to read a library; None leaves each to the library.

    `scale` and `per_finger` take the place of its `.option scale` and `wnflag`.
    """

    section: str | None = None
    scale: float | None = None
    per_finger: bool | None = None


USUAL = Choice()


class Library:
    """A model file with all that it includes. Nothing in it is ever executed.

    With `stored` texts by path, the disk is not read.
    """

    def __init__(self, path: Path | str, stored: dict[str, str] | None = None) -> None:
        self.path = Path(path)
        self.sources = Sources(self.path.parent, stored)
        self._blocks: dict[str, Block] = {}

    @classmethod
    def of(cls, model: FoundryModel) -> "Library":
        """The library that a model was read from, as it was then."""
        if model.file not in model.sources:
            raise FileError(model.file, "its text was not kept; read it again")
        return cls(model.file, dict(model.sources))

    @property
    def is_json(self) -> bool:
        """Whether the file is no netlist, but a JSON export."""
        return self.sources.text(self.path).lstrip().startswith("{")

    @property
    def sections(self) -> list[str]:
        """Those that a netlist would call, which are those that the file does not call itself."""
        if self.is_json:
            return []
        calls = [each.call for each in self.sources.statements(self.path) if each.call]
        own = self.sources.key(self.path)
        inner = {name for file, name in calls if self.sources.key(self.path.parent / file) == own}
        names = [name for name in sections_of(self.sources, self.path) if name]
        return [name for name in names if name not in inner] or names

    def usual_section(self) -> str | None:
        """The typical or the only section; "" if the file needs none, and None if that is open."""
        sections = self.sections
        if not sections or self.devices(""):
            return ""
        typical = (name for name in sections if _TYPICAL.search(name) and self.devices(name))
        return next(typical, sections[0] if len(sections) == 1 else None)

    def devices(self, section: str) -> list[str]:
        """The transistors' subcircuits, and then the models that none of them uses."""
        top = self._block(section)
        wrappers = {name: block for name, block in top.subcircuits.items() if holds_transistor(block)}
        wrapped = {element.master for block in wrappers.values() for element in block.elements}
        bare = [name for name in top.models if top.has_transistor_model(name) and name not in wrapped]
        return list(dict.fromkeys([*wrappers, *bare]))

    def read(self, name: str | None = None, choice: Choice = USUAL) -> Reading:
        """The device of this name, in any case, or else the only one."""
        section, scale, per_finger = choice
        chosen = self.section_for(section)
        device = self._device(name, chosen)
        top = self._block(chosen)
        reading = read_transistor(self.sources, self.path, chosen, top, device, scale, per_finger)
        if section is not None or len(self.sections) < 2 or not chosen:
            return reading
        note = f"{self.path}: section {chosen} is used; it also has {listed(self._others(chosen))}"
        return Reading(reading.model, reading.bin_sources, (note, *reading.warnings))

    def section_for(self, asked: str | None) -> str:
        """The section of this name, or else the usual one."""
        chosen = self.usual_section() if asked is None else asked.strip().lower()
        if chosen is None:
            advice = f"choose one with --option section=NAME: {listed(self.sections)}"
            raise FileError(self.path, f"has several sections; {advice}")
        if chosen and chosen not in sections_of(self.sources, self.path):
            known = listed(self.sections) or "none, so name the file of that corner instead"
            raise FileError(self.path, f"has no section {chosen}; it has {known}")
        return chosen

    def _others(self, section: str) -> list[str]:
        return [name for name in self.sections if name != section]

    def _block(self, section: str) -> Block:
        if section not in self._blocks:
            self._blocks[section] = read_block(self.sources, self.path, section or None)
        return self._blocks[section]

    def _device(self, name: str | None, section: str) -> str:
        devices, top = self.devices(section), self._block(section)
        where = f" in section {section}" if section else ""
        if name is None and len(devices) > 1:
            cause = f"holds several models{where}; choose one by name: {listed(devices)}"
            raise SeveralModelsError(self.path, cause, devices)
        if not devices:
            missing = "".join(f"; {warning}" for warning in self.sources.warnings[:1])
            raise NoSuchDeviceError(self.path, f"holds no transistor's model{where}{missing}")
        wanted = (name or devices[0]).lower()
        if wanted in devices or top.has_transistor_model(wanted):
            return wanted
        # A model within a subcircuit has a meaning only there.
        holders = [each for each in devices if wanted in top.subcircuits.get(each, Block()).models]
        if len(holders) != 1:
            cause = f"holds no model {name!r}{where}; it has {listed(devices)}"
            raise NoSuchDeviceError(self.path, cause)
        return holders[0]
