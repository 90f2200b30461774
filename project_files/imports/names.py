"""Which device each file of an import belongs to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from project_files.readers.names import without_temperature_folders
from project_files.readers.reading import DUMMIES, Origin, Reading, shown_fact

# The attribute of a Device by its --set key
FIELDS = {"type": "polarity", "w": "w", "l": "l", "nf": "nf", "m": "m", "role": "role"}


@dataclass(frozen=True)
class Source:
    """A file as read, and the user's values for it; corrections start again from these.

    `given_origins` tell the values of a mapping and of a pattern from those that were set.
    """

    path: Path
    reading: Reading
    given: Mapping[str, Any]
    given_origins: Mapping[str, Origin] = field(default_factory=dict)

    @property
    def facts(self) -> dict[str, Any]:
        """What the file states, under what the user does."""
        return {**self.reading.facts, **self.given}

    @property
    def device(self) -> str:
        """The name of its device; empty until `settled` if neither the file nor the user gives one."""
        return str(self.given.get("device", self.reading.device))

    @property
    def folder(self) -> Path:
        """The folder that holds the file, less any temperature in its path."""
        return Path(*without_temperature_folders(self.path.resolve().parent.parts))

    @property
    def is_simulated(self) -> bool:
        """Whether all of its data is."""
        return all(measurement.simulated for measurement in self.reading.measurements)

    @property
    def is_dummy(self) -> bool:
        """Whether it is an open or a short."""
        return self.facts.get("role") in DUMMIES


def by_device(sources: Sequence[Source]) -> dict[str, list[int]]:
    """The indices of each device's files; those with no name yet are left out."""
    groups: dict[str, list[int]] = {}
    for index, source in enumerate(sources):
        if source.device:
            groups.setdefault(source.device, []).append(index)
    return groups


def told_apart(sources: Sequence[Source]) -> list[Source]:
    """Rename devices whose names agree by chance: the same files for two wafers, or two sizes."""
    result = list(sources)
    for indices in by_device(sources).values():
        files = [sources[index].path.absolute() for index in indices]
        paths = [Path(*without_temperature_folders(file.parent.parts), file.name) for file in files]
        if len({path.name for path in paths}) < len(set(paths)):
            levels = enumerate(zip(*(path.parts for path in paths), strict=False))
            shared = next((depth for depth, names in levels if len(set(names)) > 1), 0)
            for index, path in zip(indices, paths, strict=True):
                result[index] = _renamed(result[index], "_".join([*path.parts[shared:-1], result[index].device]))
    result = _split_by_facts(result, by_device(result))
    for indices in by_device(result).values():
        if not all(result[index].is_simulated for index in indices):  # a model's sweeps must not pass for measured
            for index in indices:
                if (source := result[index]).is_simulated and source.path.suffix.lower() != ".mdm":
                    result[index] = _renamed(source, f"{source.device}_simulated")
    return result


def settled(sources: Sequence[Source]) -> list[Source]:
    """The sources, each with the name of its device.

    A file whose name is only a bias or a role goes with the one transistor in its folder, or else takes
    the folder's name. A dummy that shares its name with another structure becomes NAME_open or NAME_short.
    """
    result = list(sources)
    for dummies in (False, True):  # a dummy may be named after a transistor that had no name itself
        hosts: dict[Path, set[str]] = {}
        for source in result:
            if source.device and not source.is_dummy and any(not m.between for m in source.reading.measurements):
                hosts.setdefault(source.folder, set()).add(source.device)
        nameless = [i for i, source in enumerate(result) if not source.device and source.is_dummy == dummies]
        for index, name in _by_folder(result, nameless, hosts).items():
            result[index] = _renamed(result[index], f"{name}_{result[index].facts['role']}" if dummies else name)
        if not dummies:
            groups = {name: [i for i in indices if i in nameless] for name, indices in by_device(result).items()}
            result = _split_by_facts(result, groups)
    for name, indices in by_device(result).items():
        if len({result[index].facts["role"] if result[index].is_dummy else None for index in indices}) > 1:
            for index in indices:
                if (source := result[index]).is_dummy:
                    own = f"{name}_{source.facts['role']}"
                    given = {**source.given, "device": own} if "device" in source.given else source.given
                    result[index] = replace(_renamed(source, own), given=given)
    return result


def _by_folder(sources: Sequence[Source], indices: Sequence[int], hosts: Mapping[Path, set[str]]) -> dict[int, str]:
    folders = {index: sources[index].folder for index in indices}
    distinct = set(folders.values())
    names = {}
    for index, folder in folders.items():
        if len(beside := hosts.get(folder, set())) == 1:
            names[index] = min(beside)
            continue
        depth = 1  # as many folders as it takes to tell die1/rf from die2/rf
        while sum(other.parts[-depth:] == folder.parts[-depth:] for other in distinct) > 1:
            depth += 1
        names[index] = "_".join(folder.parts[1:][-depth:]) or "device"
    return names


def _split_by_facts(sources: Sequence[Source], groups: Mapping[str, Sequence[int]]) -> list[Source]:
    result = list(sources)
    for indices in groups.values():
        for key in FIELDS:
            if len({result[index].facts.get(key) for index in indices} - {None}) > 1:
                for index in indices:
                    if key in (source := result[index]).facts and not (key == "role" and source.is_dummy):
                        name = f"{source.device}_{key}={shown_fact(key, source.facts[key])}"
                        result[index] = _renamed(source, name)
    return result


def _renamed(source: Source, name: str) -> Source:
    return replace(source, reading=replace(source.reading, device=name))
