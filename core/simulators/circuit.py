"""A circuit that is described once, and runs in either ngspice or VACASK.

Parts and their parameters have VACASK's names, and so have the columns of the result: a node's own
name for its voltage, and `flow(source)` for the current into a voltage source.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from core.progress import Progress
from core.simulators.dc import NGSPICE_OPTIONS, VACASK_OPTIONS
from core.simulators.netlist import GROUND, VacaskDeck, assignments, exact, flow, settings, sweep
from core.simulators.running import Simulator, SimulatorError, Table, ngspice, vacask

_ADVICE = "the circuits need it"
_TIME_LIMIT = 30.0  # s for one circuit, which takes well under one
# In time, both use Gear's rule, which does not ring. VACASK's tolerances refer to the largest signal:
# by its own, a source that starts from exactly 0 never converges around BSIM4.
_VACASK_IN_TIME = 'reltol=1e-4 gmin=1e-15 tran_method="gear2" relref="allglobal"'
_NGSPICE_IN_TIME = "reltol=1e-4 gmin=1e-15 method=gear num_threads=1"
_FIRST_STEP = 0.1  # of the largest time step
_LETTERS = {"vsource": "v", "isource": "i", "capacitor": "c", "vcvs": "e", "cccs": "f"}


class Circuit(ABC):
    """Built part by part around the cards in `files`, which lie in `folder`.

    Each analysis runs at `temp` in Celsius, and gives its table or raises a SimulatorError.
    """

    def __init__(self, title: str, folder: Path, files: Sequence[str]) -> None:
        self._title, self._folder, self._files = title, folder, files

    @staticmethod
    @abstractmethod
    def simulator() -> Simulator:
        """The program that runs it, or a NoSimulatorError."""

    @abstractmethod
    def device(self, name: str, nodes: str, model: str, size: Mapping[str, float]) -> None:
        """An instance of a card. `nodes` are those of its drain, gate, source and body."""

    @abstractmethod
    def part(self, name: str, nodes: str, kind: str, **values: float | str) -> None:
        """A capacitor, vsource, isource, vcvs or cccs."""

    def supply(self, name: str, node: str, volts: float, low: str = GROUND) -> None:
        """A DC source. The column `flow(name)` is the current into it at `node`."""
        self.part(name, f"{node} {low}", "vsource", dc=volts)

    @abstractmethod
    def operating_point(self, temp: float, progress: Progress) -> Table:
        """One row."""

    @abstractmethod
    def swept(
        self,
        temp: float,
        source: str,
        stop: float,
        count: int,
        progress: Progress,
        guesses: Mapping[str, float] | None = None,
    ) -> Table:
        """DC at `count` even steps of a source from 0 to `stop` in V, from `guesses` of nodes."""

    @abstractmethod
    def response(self, temp: float, freq: float, progress: Progress) -> Table:
        """One row of phasors at `freq` in Hz."""

    @abstractmethod
    def transient(self, temp: float, stop: float, step: float, progress: Progress) -> Table:
        """From 0 V on every node until `stop`, in steps of at most `step`, both in s."""

    def _run(self, netlist: str, progress: Progress, rows: int | None = None) -> Table:
        simulator = self.simulator()
        (table,) = simulator.run(netlist, self._folder, progress=progress, rows=rows, time_limit=_TIME_LIMIT)
        if not all(np.isfinite(column).all() for column in table.values()):
            raise SimulatorError(f"{simulator.name} gave values that are not finite")
        return table


class VacaskCircuit(Circuit):
    """For any nonlinear card."""

    def __init__(self, title: str, folder: Path, files: Sequence[str]) -> None:
        super().__init__(title, folder, files)
        self._deck = VacaskDeck(title, *files)

    @staticmethod
    def simulator() -> Simulator:
        return vacask(_ADVICE)

    def device(self, name: str, nodes: str, model: str, size: Mapping[str, float]) -> None:
        self._deck.device(name, nodes, model, size)

    def part(self, name: str, nodes: str, kind: str, **values: float | str) -> None:
        self._deck.part(name, nodes, kind, **values)

    def operating_point(self, temp: float, progress: Progress) -> Table:
        return self._run(self._deck.text(temp, VACASK_OPTIONS, ["analysis out op"]), progress)

    def swept(
        self,
        temp: float,
        source: str,
        stop: float,
        count: int,
        progress: Progress,
        guesses: Mapping[str, float] | None = None,
    ) -> Table:
        analysis = "analysis out op"
        if guesses:
            listed = ", ".join(f'"{node}", {exact(volts)}' for node, volts in guesses.items())
            analysis += f" nodeset={{{listed}}}"
        commands = [sweep(source, np.linspace(0, stop, count)), analysis]
        return self._run(self._deck.text(temp, VACASK_OPTIONS, commands), progress, count)

    def response(self, temp: float, freq: float, progress: Progress) -> Table:
        commands = [f"analysis out ac values=[{exact(freq)}]"]
        return self._run(self._deck.text(temp, VACASK_OPTIONS, commands), progress)

    def transient(self, temp: float, stop: float, step: float, progress: Progress) -> Table:
        times = settings(stop=stop, step=_FIRST_STEP * step, maxstep=step, icmode="uic")
        commands = [f"analysis out tran {times}"]
        return self._run(self._deck.text(temp, _VACASK_IN_TIME, commands), progress)


class NgspiceCircuit(Circuit):
    """For cards that are exported as subcircuits. Names of parts and nodes must be in lower case."""

    def __init__(self, title: str, folder: Path, files: Sequence[str]) -> None:
        super().__init__(title, folder, files)
        self._lines: list[str] = []
        self._elements: dict[str, str] = {}  # each part's name, with the letter of its kind

    @staticmethod
    def simulator() -> Simulator:
        return ngspice(_ADVICE)

    def device(self, name: str, nodes: str, model: str, size: Mapping[str, float]) -> None:
        self._lines.append(f"x{name} {nodes} {model} {assignments(size)}")

    def part(self, name: str, nodes: str, kind: str, **values: float | str) -> None:
        self._elements[name] = _LETTERS[kind] + name
        if kind == "capacitor":
            rest = str(values["c"])
        elif kind == "vcvs":
            rest = str(values["gain"])
        elif kind == "cccs":
            rest = f"{self._elements[str(values['ctlinst'])]} {values['gain']}"
        elif values.get("type") == "pulse":
            # Without a width the pulse stays high: ngspice then takes the length of the run.
            order = ("val0", "val1", "delay", "rise", "fall", "width")
            rest = f"pulse({' '.join(str(values.get(key, 0)) for key in order)})"
        else:
            rest = f"dc {values['dc']} ac {values.get('mag', 0)}"
        self._lines.append(f"{self._elements[name]} {nodes} {rest}")

    def operating_point(self, temp: float, progress: Progress) -> Table:
        return self._analysis(temp, NGSPICE_OPTIONS, [".op"], progress, 1)

    def swept(
        self,
        temp: float,
        source: str,
        stop: float,
        count: int,
        progress: Progress,
        guesses: Mapping[str, float] | None = None,
    ) -> Table:
        step = stop / (count - 1)
        beyond = stop + step / 2  # ngspice adds up its steps, and rounding could lose the last
        commands = [f".nodeset v({node})={exact(volts)}" for node, volts in (guesses or {}).items()]
        commands.append(f".dc {self._elements[source]} 0 {exact(beyond)} {exact(step)}")
        return self._analysis(temp, NGSPICE_OPTIONS, commands, progress, count)

    def response(self, temp: float, freq: float, progress: Progress) -> Table:
        commands = [f".ac lin 1 {exact(freq)} {exact(freq)}"]
        return self._analysis(temp, NGSPICE_OPTIONS, commands, progress, 1)

    def transient(self, temp: float, stop: float, step: float, progress: Progress) -> Table:
        commands = [f".tran {exact(step)} {exact(stop)} 0 {exact(step)} uic"]
        return self._analysis(temp, _NGSPICE_IN_TIME, commands, progress)

    def _analysis(
        self,
        temp: float,
        options: str,
        commands: Sequence[str],
        progress: Progress,
        rows: int | None = None,
    ) -> Table:
        includes = [f".include {file}" for file in self._files]
        settled = f".options temp={exact(temp)} {options} filetype=binary"
        netlist = "\n".join([self._title, *includes, settled, *self._lines, *commands, ".end", ""])
        names = {f"i({element})": flow(name) for name, element in self._elements.items()}
        return {
            names.get(column) or re.sub(r"^v\((.*)\)$", r"\1", column): values
            for column, values in self._run(netlist, progress, rows).items()
        }


CIRCUITS: dict[str, type[Circuit]] = {"ngspice": NgspiceCircuit, "vacask": VacaskCircuit}
