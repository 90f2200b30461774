"""Read an existing model card: SPICE, ngspice, HSPICE, Spectre, VACASK, or Pinchoff's JSON."""

import json
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from core.errors import FileError
from project_files.cards.expressions import ExpressionError, evaluate
from project_files.cards.statements import Assignment, Netlist, Scope, Statement
from project_files.readers.text import read_lines

_POLARITIES = {"n": 1, "nmos": 1, "p": -1, "pmos": -1}
_NOT_TRANSISTORS = frozenset({"r", "res", "resistor", "c", "capacitor", "l", "inductor", "d", "diode", "npn", "pnp",
                              "bjt", "sw", "csw", "vsource", "isource"})  # fmt: skip
_LISTED = 12  # names in a message


class SeveralModelsError(FileError):
    """The file holds more than one model; any of `names` picks one."""

    def __init__(self, path: object, cause: str, names: list[str], line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.names = names


@dataclass(frozen=True)
class ModelCard:
    """One model of a file. `kind` is its type as written, with its level and version: "nmos level=54".

    `polarity` is 1, -1, or None if the card does not say. `values` has lower-case names.
    """

    name: str
    kind: str
    polarity: int | None
    values: dict[str, float]
    warnings: tuple[str, ...] = ()


def read_model_card(path: Path | str, name: str | None = None) -> ModelCard:
    """The model called `name`, in any case, or the file's only transistor model."""
    path = Path(path)
    text = "\n".join(read_lines(path)[0])
    if text.lstrip().startswith("{"):
        return _json(path, text, name)
    netlist = Netlist()
    netlist.read(path)
    return _card(netlist, _choose(path, _labelled(netlist.models), name))


def _labelled(models: list[Statement]) -> dict[str, Statement]:
    """Each model by its name; namesakes by "section/name", and then by "name@line"."""
    labels = [model.head()[0] for model in models]
    for longer in (lambda m, label: "/".join([*m.scope, label]), lambda m, label: f"{label}@{m.lines[0]}"):
        counts = Counter(label.lower() for label in labels)
        labels = [longer(m, x) if counts[x.lower()] > 1 else x for m, x in zip(models, labels, strict=True)]
    return dict(zip(labels, models, strict=True))


def _choose(path: Path, models: dict[str, Statement], name: str | None) -> Statement:
    if not models:
        raise FileError(path, "holds no model: no line starts with .model or model")
    transistors = [label for label, model in models.items() if model.head()[1].lower() not in _NOT_TRANSISTORS]
    if name is None:
        found = transistors or list(models)
    else:
        # A subcircuit's name stands for the transistor inside it, and a binned model's name for its bins.
        wanted = name.lower()
        found = [label for label in models if label.lower() == wanted] or [
            label
            for label in transistors
            if wanted in (*models[label].scope, re.sub(r"\.\d+$", "", models[label].head()[0].lower()))
        ]
    if len(found) == 1:
        return models[found[0]]
    shown = found or list(models)
    listed = ", ".join(shown[:_LISTED]) + (f" and {len(shown) - _LISTED} more" if len(shown) > _LISTED else "")
    if not found:
        raise FileError(path, f"holds no model {name!r}; it has {listed}")
    if all(re.search(r"\.\d+$", label) for label in found):
        first = models[found[0]]
        cause = f"the card is binned, with a model for each range of sizes; choose one bin by name: {listed}"
        raise SeveralModelsError(first.path, cause, found, first.lines[0])
    raise SeveralModelsError(path, f"holds several models; choose one by name: {listed}", found)


def _card(netlist: Netlist, model: Statement) -> ModelCard:
    name, kind, start = model.head()
    if model.text[start:].lstrip().startswith("{"):
        cause = f"{name} is binned, with a group of values for each range of sizes; copy one group into a model"
        raise FileError(model.path, cause, model.lines[0])
    symbols, polarity = _Symbols(netlist), _POLARITIES.get(kind.lower())
    values: dict[str, float] = {}
    for item in model.assignments(start):
        key, word = item.name.lower(), item.text.strip("\"'").lower()
        if key in values:
            symbols.warn(item, f"{key} is given twice; the last value is used")
        if key == "type":
            values[key] = float(_POLARITIES.get(word) or symbols.value(item))
            if polarity == -values[key]:
                raise FileError(item.path, f"type={item.text} is not the polarity of this {kind} model", item.line)
            polarity = int(values[key]) if abs(values[key]) == 1 else polarity
        elif key == "level" and kind.lower() in _POLARITIES.keys() | _NOT_TRANSISTORS:
            kind += f" level={symbols.value(item):g}"  # it picks the simulator's model, and is no parameter of it
        elif key == "version":
            kind += f" version={word}"
        else:
            values[key] = symbols.value(item)
    if re.search(r"\.\d+$", name):
        symbols.warnings.append(
            f"{model.path}, line {model.lines[0]}: {name} is one bin, and holds only from lmin to lmax and wmin to wmax"
        )
    return ModelCard(name, kind, polarity, values, tuple(dict.fromkeys(netlist.warnings + symbols.warnings)))


class _Symbols:
    """Works out the `.param` and `parameters` values that a model uses, and no others."""

    def __init__(self, netlist: Netlist) -> None:
        self.warnings: list[str] = []
        self._defaults = netlist.defaults
        self._values: dict[Assignment, float] = {}
        self._pending: list[Assignment] = []
        self._defined: dict[tuple[Scope, str], list[Assignment]] = defaultdict(list)
        for item in netlist.symbols:
            self._defined[item.scope, item.name.lower()].append(item)

    def warn(self, item: Assignment, message: str) -> None:
        self.warnings.append(f"{item.path}, line {item.line}: {message}")

    def value(self, item: Assignment) -> float:
        if item in self._pending:
            raise FileError(item.path, f"{item.name} is defined in terms of itself", item.line)
        if item not in self._values:
            self._pending.append(item)
            try:
                self._values[item] = evaluate(
                    item.text, item.spice, lambda name: self._symbol(item, name), lambda text: self.warn(item, text)
                )
            except ExpressionError as error:
                raise FileError(item.path, f"{item.name}={item.text[:60]}: {error}", item.line) from None
            except RecursionError:
                raise FileError(item.path, f"{item.name} is nested too deeply", item.line) from None
            self._pending.pop()
        return self._values[item]

    def _symbol(self, user: Assignment, name: str) -> float:
        for depth in range(len(user.scope), -1, -1):
            found = self._defined.get((user.scope[:depth], name.lower()), [])
            found = [item for item in found if item.name == name and not item.spice] or found
            if found:
                item = found[-1]
                if len({other.text for other in found}) > 1:
                    self.warn(item, f"{name} is defined {len(found)} times; this last value is used")
                if item in self._defaults:
                    self.warn(item, f"the card depends on the instance's {name}; the default {item.text} is used")
                return self.value(item)
        places = sorted("/".join(scope) for scope, key in self._defined if key == name.lower())
        if places:
            raise ExpressionError(
                f"{name} is defined only in {', '.join(places[:_LISTED])}, outside this model's scope"
            )
        raise ExpressionError(f"{name} is not defined; define it, or open the library file that includes this one")


def _json(path: Path, text: str, name: str | None) -> ModelCard:
    try:
        content = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError(path, "is nested too deeply to be a card") from None
    if not (isinstance(content.get("parameters"), dict) and isinstance(content.get("model"), str)):
        raise FileError(path, 'is not a card: it needs "model" and "parameters", as a JSON export has')
    own = str(content.get("name", path.stem))
    if name is not None and name.lower() != own.lower():
        raise FileError(path, f"holds no model {name!r}; it has {own}")
    values = {}
    for key, entry in content["parameters"].items():
        value = entry.get("value") if isinstance(entry, dict) else entry
        if not (isinstance(value, float) and math.isfinite(value)):
            raise FileError(path, f"the value of {key} is {json.dumps(value)}, not a finite number")
        values[key.lower()] = value
    return ModelCard(own, content["model"], _POLARITIES.get(str(content.get("type")).lower()), values)
