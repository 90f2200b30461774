"""From an MDM file's signals and nodes to terminal voltages, terminal currents and capacitances."""

import re
from dataclasses import dataclass

import numpy as np

from core.data.quantities import Array
from core.errors import FileError
from project_files.readers.mdm_syntax import MdmFile, Signal
from project_files.readers.names import meter_low_in_name, names_a_junction

_FET = {"g": "g", "d": "d", "s": "s", "b": "b"}
_BIPOLAR = {"b": "g", "c": "d", "e": "s", "s": "b"}
_NODE_WORDS = {"gate", "drain", "source", "bulk", "body", "base", "collector", "emitter"}


@dataclass(frozen=True)
class Leads:
    """The terminals on the high and the low lead of a meter, and whether a name `stated` them."""

    high: str
    low: str
    stated: bool


class Terminals:
    """Maps one file's names.

    `columns` are in the vocabulary, and `renamed` gives their names by the file's. `leads` is
    set for a bare capacitance sweep, whose nodes are only the meter's two leads.
    """

    def __init__(self, file: MdmFile) -> None:
        self.file = file
        names = set(file.signals)
        has_fet_names = bool(names & {"vg", "vd", "vgs", "vds", "id"})
        self.bipolar = bool(names & {"vc", "vce", "ic"}) and not has_fet_names
        self._letters = _BIPOLAR if self.bipolar else _FET
        self.columns: dict[str, Array] = {}
        self.renamed: dict[str, str] = {}
        self._references: dict[str, str] = {}
        if self.bipolar:
            file.warnings.append("a bipolar device: base, collector, emitter and substrate are stored as g, d, s and b")
        self.leads = self._meter_leads()
        self._further = self._further_nodes()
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
        plus, minus, *_ = (*map(self._at_node, signal.nodes), "", "")
        return plus, minus

    def _at_node(self, node: str) -> str:
        node = node.lower()
        is_terminal = node in _NODE_WORDS or re.fullmatch(r"[a-z]\d?", node)
        return self._letters.get(node[0], "") if is_terminal else ""

    def _named(self, signal: Signal) -> str:
        """The terminal in a signal's name, as in vg, I_d or vsub; empty if it has none."""
        name = signal.name.lower().replace("sub", "s" if self.bipolar else "b")
        match = re.fullmatch(r"[vi]_?([a-z])[sbe]?", name)
        return self._letters.get(match[1], "") if match else ""

    def _meter_leads(self) -> Leads | None:
        """The leads, if the file is one voltage and a capacitance whose names say no terminals.

        IC-CAP's set-up for a bipolar's `cbc` against `vbc` gets used for anything with two pads.
        """
        signals = [signal for signal in self.file.signals.values() if signal.mode in ("V", "I", "C")]
        if sorted(signal.mode for signal in signals) != ["C", "V"]:
            return None
        capacitance, voltage = sorted(signals, key=lambda signal: signal.mode)
        is_across = len(voltage.nodes) == 2 and voltage.nodes[0] in capacitance.nodes
        if all(self._groups(capacitance)) or not is_across:
            return None
        if names_a_junction(self.file.path):
            leads, meaning = (
                Leads("b", "d", stated=False),
                "a junction's, from the bulk to the drain",
            )
        elif low := meter_low_in_name(self.file.path):
            leads, meaning = (
                Leads("g", low, stated=True),
                f"from g to {low}, as the file's name says",
            )
        else:
            advice = "no flow fits it, unless the file's name ends in its terminals, like _GDS or _GDSB"
            leads, meaning = Leads("g", "b", stated=False), f"a gate's to its bulk; {advice}"
        warning = f"the nodes of {capacitance.name} name no terminals: it is taken as {meaning}"
        self.file.warnings.append(warning)
        return leads

    def _further_nodes(self) -> set[str]:
        """The nodes of terminals beyond the four, such as a deep well or the substrate under it.

        Such a source claims a terminal that a source on another node has a better claim to.
        """

        def claim(signal: Signal) -> int:
            if not self._named(signal):
                return 2  # only by its node
            return 1 if "sub" in signal.name.lower() else 0

        sources = [signal for signal in self.file.signals.values() if signal.mode == "V" and signal.nodes]
        owners: dict[str, Signal] = {}
        further = set()
        for signal in sorted(sources, key=claim):
            if terminal := self._named(signal) or self.nodes(signal)[0]:
                owner = owners.setdefault(terminal, signal)
                if claim(owner) < claim(signal) and owner.nodes[0] != signal.nodes[0]:
                    further.add(signal.nodes[0])
                    kept = "it is kept as a column, which no model uses"
                    self.file.warnings.append(f"{signal.name} is a further terminal: {kept}")
        return further - {owner.nodes[0] for owner in owners.values()}

    def _add(self, signal: Signal, values: Array) -> None:
        own = signal.name.lower()
        name = "freq" if signal.mode == "F" else own
        if self.leads and signal.mode == "V":
            name = "v" + self.leads.high
            self._references[name] = "v" + self.leads.low[0]
        elif signal.mode in ("V", "I") and self._further.isdisjoint(signal.nodes[:1]):
            name, values = self._at_terminal(signal, values)
        self._store(name, values, signal)
        self.renamed[own] = name

    def _at_terminal(self, signal: Signal, values: Array) -> tuple[str, Array]:
        """The name of a voltage or a current in the vocabulary, and its values with their sign."""
        own = signal.name.lower()
        plus, minus = self.nodes(signal)
        # Names outrank nodes, whose letters are often those of a switch matrix.
        terminal = self._named(signal) or plus
        if not terminal:
            return own, values
        name = signal.mode.lower() + terminal
        if signal.mode == "I" and not plus and minus not in ("", terminal):
            # A diode's "ib I GROUND D" is read by the unit on D, so it is the current into D.
            self._store("i" + minus, values, signal)
            stored = f"stored as i{minus}, with {name} = -i{minus}"
            self.file.warnings.append(f"{own} is measured at {minus}: {stored}")
            values = 0.0 - values
        elif terminal == minus:
            values, minus = 0.0 - values, plus
        if signal.mode == "V" and minus:
            self._references[name] = "v" + minus
        return name, values

    def _store(self, name: str, values: Array, signal: Signal) -> None:
        if name in self.columns or name in ("curve", "s", "c"):
            cause = f"{signal.name} would be a second column {name!r}; rename it"
            raise FileError(self.file.path, cause, signal.line)
        self.columns[name] = values

    def _ground(self, name: str, floating: dict[str, Array]) -> None:
        """Refer a voltage between two terminals to ground; a terminal that nothing drives is at 0 V."""
        chain = [name]
        while reference := self._references.get(chain[-1]):
            if reference in chain:
                cause = f"the voltages {', '.join(chain)} are only given against each other"
                raise FileError(self.file.path, cause)
            chain.append(reference)
        self.columns.setdefault(chain[-1], np.zeros(len(floating[name])))
        self.columns[name] = np.sum([floating[link] for link in chain if link in floating], axis=0)

    def _groups(self, signal: Signal) -> tuple[str, str]:
        """The terminals on each side of a capacitance: by a name like cg_sd, else by its nodes."""
        name = signal.name.lower()
        named = re.fullmatch(r"c_?([a-z]+)_([a-z]+)", name) or re.fullmatch(r"c([a-z])([a-z]+)", name)
        if named and set(named[1] + named[2]) <= set(self._letters) and not set(named[1]) & set(named[2]):
            return self._group(named[1]), self._group(named[2])
        return self.nodes(signal)

    def between(self, signal: Signal) -> tuple[str, str]:
        """The two groups of terminals of a capacitance, the gate's first."""
        if self.leads:
            return self.leads.high, self.leads.low
        groups = self._groups(signal)
        if not all(groups):
            cause = f"the nodes of {signal.name} name no two terminals"
            raise FileError(self.file.path, cause, signal.line)
        # Two nodes cannot say that terminals are tied; a comment like "G-High, S/D+B-Low" does.
        wired = re.match(r"([gdsb/+]+)-high, *([gdsb/+]+)-low", self.file.text("COMMENT").lower())
        if wired and "g" in groups:
            high, low = self._group(wired[1]), self._group(wired[2])
            if groups[0] in high and groups[1] in low:
                groups = (high, low)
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
                        warning = f"{name} is taken to follow {sweep}: the two are wired together"
                        self.file.warnings.append(warning)
            elif driven:
                shared |= {name: self.columns[driven[0]] for name in names if name not in driven}
        return shared
