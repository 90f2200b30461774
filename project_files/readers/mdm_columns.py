"""From an MDM file's signals and nodes to terminal voltages, terminal currents and capacitances."""

import re

import numpy as np

from core.data.quantities import Array
from core.errors import FileError
from project_files.readers.mdm_syntax import MdmFile, Signal

_FET = {"g": "g", "d": "d", "s": "s", "b": "b"}
_BIPOLAR = {"b": "g", "c": "d", "e": "s", "s": "b"}
_NODE_WORDS = {"gate", "drain", "source", "bulk", "body", "base", "collector", "emitter"}


class Terminals:
    """Maps one file's names. `columns` are in the vocabulary; `renamed` gives their names by the file's."""

    def __init__(self, file: MdmFile) -> None:
        self.file = file
        names = set(file.signals)
        self.bipolar = bool(names & {"vc", "vce", "ic"}) and not names & {"vg", "vd", "vgs", "vds", "id"}
        self._letters = _BIPOLAR if self.bipolar else _FET
        self.columns: dict[str, Array] = {}
        self.renamed: dict[str, str] = {}
        self._references: dict[str, str] = {}
        if self.bipolar:
            file.warnings.append("a bipolar device: base, collector, emitter and substrate are stored as g, d, s and b")
        for name, values in file.columns.items():
            signal = file.signals.get(name)
            if signal is None and name[:2] not in ("r:", "i:"):
                raise FileError(file.path, f"the header does not declare {name!r}")
            if signal and signal.mode != "C":
                self._add(signal, values)
        floating = dict(self.columns)
        for name in self._references:
            self._ground(name, floating)

    def nodes(self, signal: Signal) -> tuple[str, str]:
        """The terminals at the signal's two nodes; empty for ground and for what is not known."""
        found = [
            self._letters.get(node[0], "") if node in _NODE_WORDS or re.fullmatch(r"[a-z]\d?", node) else ""
            for node in map(str.lower, signal.nodes)
        ]
        plus, minus, *_ = (*found, "", "")
        return plus, minus

    def _add(self, signal: Signal, values: Array) -> None:
        own = signal.name.lower()
        name = "freq" if signal.mode == "F" else own
        if signal.mode in ("V", "I"):
            plus, minus = self.nodes(signal)
            named = re.fullmatch(r"[vi]_?([a-z])[sbe]?", own.replace("sub", "s" if self.bipolar else "b"))
            # Names outrank nodes, whose letters are often those of a switch matrix.
            terminal = (self._letters.get(named[1]) if named else None) or plus
            if terminal:
                name = signal.mode.lower() + terminal
                if signal.mode == "I" and not plus and minus not in ("", terminal):
                    # A diode's "ib I GROUND D" is read by the unit on D, so it is the current into D.
                    self._store("i" + minus, values, signal)
                    self.file.warnings.append(
                        f"{own} is measured at {minus}: stored as i{minus}, with {name} = -i{minus}"
                    )
                    values = 0.0 - values
                elif terminal == minus:
                    values, minus = 0.0 - values, plus
                if signal.mode == "V" and minus:
                    self._references[name] = "v" + minus
        self._store(name, values, signal)
        self.renamed[own] = name

    def _store(self, name: str, values: Array, signal: Signal) -> None:
        if name in self.columns or name in ("curve", "s", "c"):
            raise FileError(self.file.path, f"{signal.name} would be a second column {name!r}; rename it", signal.line)
        self.columns[name] = values

    def _ground(self, name: str, floating: dict[str, Array]) -> None:
        """Refer a voltage between two terminals to ground; a terminal that nothing drives is at 0 V."""
        chain = [name]
        while reference := self._references.get(chain[-1]):
            if reference in chain:
                raise FileError(self.file.path, f"the voltages {', '.join(chain)} are only given against each other")
            chain.append(reference)
        self.columns.setdefault(chain[-1], np.zeros(len(floating[name])))
        self.columns[name] = np.sum([floating[link] for link in chain if link in floating], axis=0)

    def between(self, signal: Signal) -> tuple[str, str]:
        """The two groups of terminals of a capacitance, the gate's first."""
        name = signal.name.lower()
        named = re.fullmatch(r"c_?([a-z]+)_([a-z]+)", name) or re.fullmatch(r"c([a-z])([a-z]+)", name)
        groups = self.nodes(signal)
        if named and set(named[1] + named[2]) <= set(self._letters) and not set(named[1]) & set(named[2]):
            groups = (self._group(named[1]), self._group(named[2]))
        if not all(groups):
            raise FileError(self.file.path, f"the nodes of {signal.name} name no two terminals", signal.line)
        # Two nodes cannot say that terminals are tied together; a comment such as "G-High, S/D+B-Low" does.
        wired = re.match(r"([gdsb/+]+)-high, *([gdsb/+]+)-low", self.file.text("COMMENT").lower())
        if wired and "g" in groups and groups[0] in self._group(wired[1]) and groups[1] in self._group(wired[2]):
            groups = (self._group(wired[1]), self._group(wired[2]))
        return (groups[1], groups[0]) if "g" in groups[1] else groups

    def _group(self, letters: str) -> str:
        members = {self._letters.get(letter) for letter in letters}
        return "".join(terminal for terminal in "gdsb" if terminal in members)

    def tied(self, between: tuple[str, str], sweep: str) -> dict[str, Array]:
        """The voltages of terminals that share a side of the capacitance meter with a driven one."""
        shared: dict[str, Array] = {}
        for group in between:
            names = ["v" + terminal for terminal in group]
            driven = [name for name in names if name in self.columns]
            if sweep in names:
                shared |= dict.fromkeys(names, self.columns[sweep])
                for name in driven:
                    if not np.array_equal(self.columns[name], self.columns[sweep]):
                        self.file.warnings.append(f"{name} is taken to follow {sweep}: the two are wired together")
            elif driven:
                shared |= {name: self.columns[driven[0]] for name in names if name not in driven}
        return shared
