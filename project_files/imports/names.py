"""Which device each file of an import belongs to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from core.data.device_facts import IDENTITY_KEYS
from project_files.readers.names import without_temperature_folders
from project_files.readers.reading import DIE_NUMBER, DUMMIES, Origin, Reading, shown_fact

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
        prefixes = _folder_prefixes([sources[index].path.absolute() for index in indices])
        for index, prefix in zip(indices, prefixes, strict=True):
            if prefix:
                result[index] = _renamed(result[index], prefix + result[index].device)
    result = _split_by_facts(result, by_device(result))
    for indices in by_device(result).values():
        if all(result[index].is_simulated for index in indices):
            continue
        for index in indices:  # a model's sweeps must not pass for measured
            source = result[index]
            if source.is_simulated and source.path.suffix.lower() != ".mdm":
                result[index] = _renamed(source, f"{source.device}_simulated")
    return result


def _folder_prefixes(files: Sequence[Path]) -> list[str]:
    """For each file the folders that are its own, as `w1_`; all empty unless two share a name."""
    if len({file.name for file in files}) == len(files):
        return [""] * len(files)
    paths = [(*without_temperature_folders(file.parent.parts), file.name) for file in files]
    if len({path[-1] for path in paths}) == len(set(paths)):  # they differ only in temperature
        return [""] * len(files)
    levels = enumerate(zip(*paths, strict=False))
    shared = next((depth for depth, names in levels if len(set(names)) > 1), 0)
    return ["".join(f"{folder}_" for folder in path[shared:-1]) for path in paths]


def settled(sources: Sequence[Source]) -> list[Source]:
    """The sources, each with the name of its device.

    A file whose name is only a bias or a role goes with the one transistor in its folder, or else
    takes the folder's name. A dummy that shares its name with another structure becomes NAME_open
    or NAME_short.
    """
    result = list(sources)
    structures = _by_folder(result, dummies=False)
    for index, name in structures.items():
        result[index] = _renamed(result[index], name)
    groups = by_device(result).items()
    newly_named = {name: [i for i in indices if i in structures] for name, indices in groups}
    result = _split_by_identity(_split_by_facts(result, newly_named))
    # Dummies come second: one may be named after a transistor that had no name itself.
    for index, name in _by_folder(result, dummies=True).items():
        result[index] = _renamed(result[index], f"{name}_{result[index].facts['role']}")
    for indices in by_device(result).values():
        dummies = [index for index in indices if result[index].is_dummy]
        roles = {result[index].facts["role"] for index in dummies}
        if len(dummies) < len(indices) or len(roles) > 1:
            for index in dummies:
                result[index] = _with_role_in_name(result[index])
    return result


def _with_role_in_name(dummy: Source) -> Source:
    return _with_suffix(dummy, dummy.facts["role"])


def _with_suffix(source: Source, suffix: str) -> Source:
    """With a longer name for its device, even if the user gave that name."""
    name = f"{source.device}_{suffix}"
    given = {**source.given, "device": name} if "device" in source.given else source.given
    return replace(_renamed(source, name), given=given)


def _split_by_identity(sources: Sequence[Source]) -> list[Source]:
    """Part the files of one name that lie on different dies, or differ in their stress distances."""
    result = list(sources)
    for key in (*IDENTITY_KEYS, DIE_NUMBER):
        label = "die" if key == DIE_NUMBER else key
        for indices in by_device(result).values():
            values = {index: value for index in indices if (value := result[index].facts.get(key))}
            if len(set(values.values())) > 1:
                for index, value in values.items():
                    result[index] = _with_suffix(result[index], f"{label}={shown_fact(key, value)}")
    return result


def _by_folder(sources: Sequence[Source], dummies: bool) -> dict[int, str]:
    """Names, by index, for the dummies that have none, or for the other structures."""
    nameless = ((index, source) for index, source in enumerate(sources) if not source.device)
    folders = {index: source.folder for index, source in nameless if source.is_dummy == dummies}
    if not folders:
        return {}
    hosts: dict[Path, set[str]] = {}
    for source in sources:
        is_capacitor = all(each.between for each in source.reading.measurements)
        if source.device and not source.is_dummy and not is_capacitor:
            hosts.setdefault(source.folder, set()).add(source.device)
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
    """Add to the names within each group the facts in which its files differ, as in `m1_l=1e-06`."""
    result = list(sources)
    for indices in groups.values():
        for key in FIELDS:
            stating = [index for index in indices if key in result[index].facts]
            if len({result[index].facts[key] for index in stating}) < 2:
                continue
            for index in stating:
                source = result[index]
                if key != "role" or not source.is_dummy:
                    value = shown_fact(key, source.facts[key])
                    result[index] = _renamed(source, f"{source.device}_{key}={value}")
    return result


def _renamed(source: Source, name: str) -> Source:
    return replace(source, reading=replace(source.reading, device=name))
