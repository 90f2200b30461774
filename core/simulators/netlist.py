"""The text that all netlists share: comments, numbers, names, instances, and the frame of a run.

The cards' writers and the circuits that run them are both made of these.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from core.errors import PinchoffError

GROUND = "0"
_PER_LINE = 4  # values on a line of a model, which then stays under 132 columns
_SPICE_FORMATS = ("ngspice", "hspice", "xyce")
_SOURCES = ("vsource", "isource", "vcvs", "cccs")  # built into VACASK; other parts have a library


def comments(format: str, lines: Iterable[str]) -> list[str]:
    """Each line as a sentence in a comment of that format.

    Escaping keeps a line break in a user's text from ending the comment, and the full stop keeps
    a last backslash from joining the next line to it.
    """
    mark = "*" if format in _SPICE_FORMATS else "//"
    return [f"{mark} {line.encode('unicode_escape').decode()}." for line in lines]


def model_name(device: str, chosen: str | None = None) -> str:
    """The name that was `chosen`, or else one made from the device's that every simulator takes."""
    name = chosen or re.sub(r"^(?=[^A-Za-z])", "m", re.sub(r"[^A-Za-z0-9]+", "_", device))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        advice = "use a letter, then letters, digits and underscores"
        raise PinchoffError(f"{name!r} cannot name a model: {advice}")
    return name


def exact(value: float) -> str:
    """A real number in as many digits as it needs to read back unchanged."""
    return repr(float(value))


def assignments(values: Mapping[str, float], digits: int = 15) -> str:
    """`w=1e-05 nf=2`. A whole number has no point, so that it can set an integer parameter."""
    return " ".join(f"{key}={value:.{digits}g}" for key, value in values.items())


def wrapped(items: Sequence[str], prefix: str) -> list[str]:
    """A model's `name=value` items, a few to a line, each line after the continuation `prefix`."""
    starts = range(0, len(items), _PER_LINE)
    return [prefix + " ".join(items[start : start + _PER_LINE]) for start in starts]


class VacaskDeck:
    """A circuit for VACASK, built line by line around the cards in the files `includes`."""

    def __init__(self, title: str, *includes: str) -> None:
        self._head = [title, f"ground {GROUND}", *(f'include "{file}"' for file in includes)]
        self._parts: set[str] = set()
        self._lines: list[str] = []

    def device(self, name: str, nodes: str, model: str, size: Mapping[str, float]) -> None:
        """An instance of a card. `nodes` are those of its drain, gate, source and body."""
        self._lines.append(f"{name} ({nodes}) {model} {assignments(size)}")

    def part(self, name: str, nodes: str, kind: str, **values: float | str) -> None:
        """A resistor, capacitor, inductor or source, with VACASK's own parameters."""
        self._parts.add(kind)
        self._lines.append(f"{name} ({nodes}) part_{kind} {settings(**values)}")

    def supply(self, name: str, node: str, volts: float, low: str = GROUND) -> None:
        """A DC source. The raw file's column `flow(name)` is the current into it at `node`."""
        self.part(name, f"{node} {low}", "vsource", dc=volts)

    def text(self, temp: float, options: str, commands: Iterable[str], abort: str = "always") -> str:
        """The whole netlist, with a control block that runs `commands` at `temp` in Celsius."""
        parts = sorted(self._parts)
        loads = [f'load "{kind}.osdi"' for kind in parts if kind not in _SOURCES]
        models = [f"model part_{kind} {kind}" for kind in parts]
        control = [
            "control",
            f"abort {abort}",
            f'options temp={exact(temp)} {options} rawfile="binary"',
            *commands,
            "endc",
        ]
        return "\n".join([*self._head, *loads, *models, *self._lines, *control, ""])


def settings(**values: float | str) -> str:
    """VACASK's `type="sine" freq=1000.0`."""
    return " ".join(
        f'{key}="{value}"' if isinstance(value, str) else f"{key}={exact(value)}" for key, value in values.items()
    )


def sweep(source: str, values: Iterable[float]) -> str:
    """VACASK's command that repeats the next analysis at each of these DC values of a source."""
    listed = ", ".join(map(exact, values))
    return f'sweep swept instance="{source}" parameter="dc" values=[{listed}]'


def flow(source: str) -> str:
    """The column of VACASK's raw file that holds the current into a voltage source's first node."""
    return f"{source}:flow(br)"
