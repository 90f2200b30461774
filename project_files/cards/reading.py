"""Read an existing model card: SPICE, ngspice, HSPICE, Spectre, VACASK, or Pinchoff's JSON."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from core.data.arithmetic import ExpressionError, evaluate
from core.errors import FileError
from core.models.compiled.bins import Bin, BinsError, additions, is_binned, join, split
from core.models.compiled.substrate import lacks_law
from core.models.foundry import FoundryModel
from project_files.cards.statements import Assignment, Netlist, Scope, Statement
from project_files.readers.text import read_lines
from project_files.records import from_plain

POLARITIES = {"n": 1, "nmos": 1, "p": -1, "pmos": -1}
NOT_TRANSISTORS = frozenset({
    "r", "res", "resistor", "c", "capacitor", "l", "inductor", "d", "diode",
    "npn", "pnp", "bjt", "sw", "csw", "vsource", "isource",
})  # fmt: skip
_LISTED = 12  # names in a message
_BIN_NUMBER = re.compile(r"(\.|_bin)\d+$")  # SPICE's nch.2, and our nch_bin2 behind a subcircuit
_GROUP = re.compile(r"\d+\s*:")  # starts a bin within the braces of a Spectre model
# A branch of our subcircuit for ngspice or VACASK: the length below which it holds, and its model.
_BRANCH = re.compile(
    r"^[.@](?:else)?if \(?l < (\d+(?:\.\d*)?(?:e-?\d+)?)(?: && .*|\)|)\n"
    r"\s*\w+ \(?d g s b\)? (\S+)",
    re.MULTILINE,
)
_ANY_SIZE = 1.0  # m: the upper limit that our exports write where there is none


class SeveralModelsError(FileError):
    """The file holds more than one model; any of `names` picks one."""

    def __init__(self, path: object, cause: str, names: list[str], line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.names = names


@dataclass(frozen=True)
class ModelCard:
    """One model of a file. `kind` is its type as written, with level and version: "nmos level=54".

    `polarity` is 1, -1, or None if the card does not say. `values` has lower-case names. With a
    `foundry` model, they only adjust it.
    """

    name: str
    kind: str
    polarity: int | None
    values: dict[str, float]
    warnings: tuple[str, ...] = ()
    foundry: FoundryModel | None = None

    @property
    def stated_kind(self) -> str:
        """Its `kind`, with a level that is among its values, as PSP's is."""
        return f"{self.kind} level={self.values['level']:g}" if "level" in self.values else self.kind


def read_model_card(path: Path | str, name: str | None = None) -> ModelCard:
    """The model called `name`, in any case, or the file's only transistor model.

    Bins as Pinchoff exports them are joined into one card again. Any other binned card is read one
    bin at a time: the error lists the names that pick one.
    """
    path = Path(path)
    text = "\n".join(read_lines(path)[0])
    if text.lstrip().startswith("{"):
        return _json(path, text, name)
    netlist = Netlist()
    netlist.read(path)
    models = _labelled(netlist.models)
    matches = _matching(models, name)
    joined = _joined(netlist, [models[label] for label in matches])
    card = joined or _card(netlist, _choose(path, models, name))
    if lacks_law(card.values):
        lost = "the substrate resistances are set by the subcircuit, and are not read"
        return replace(card, warnings=(*card.warnings, f"{path}: {lost}; read the JSON export instead"))
    return card


def _labelled(models: list[Statement]) -> dict[str, Statement]:
    """Each model by its name; namesakes by "section/name", and then by "name@line"."""

    def with_scope(model: Statement, label: str) -> str:
        return "/".join([*model.scope, label])

    def with_line(model: Statement, label: str) -> str:
        return f"{label}@{model.lines[0]}"

    labels = [model.head()[0] for model in models]
    for longer in (with_scope, with_line):
        counts = Counter(label.lower() for label in labels)
        labels = [
            longer(model, label) if counts[label.lower()] > 1 else label
            for model, label in zip(models, labels, strict=True)
        ]
    return dict(zip(labels, models, strict=True))


def _choose(path: Path, models: dict[str, Statement], name: str | None) -> Statement:
    if not models:
        raise FileError(path, "holds no model: no line starts with .model or model")
    matches = _matching(models, name)
    if len(matches) == 1:
        return models[matches[0]]
    if not matches:
        raise FileError(path, f"holds no model {name!r}; it has {listed(list(models))}")
    if all(_BIN_NUMBER.search(label) for label in matches):
        first = models[matches[0]]
        raise _binned(first.path, matches, first.lines[0])
    cause = f"holds several models; choose one by name: {listed(matches)}"
    raise SeveralModelsError(path, cause, matches)


def _matching(models: dict[str, Statement], name: str | None) -> list[str]:
    """The labels that `name` may mean; without one, those of the transistors."""
    transistors = {
        label: model
        for label, model in models.items()  # a library also holds resistors and diodes
        if model.head()[1].lower() not in NOT_TRANSISTORS
    }
    if name is None:
        return list(transistors or models)
    wanted = name.lower()
    if exact := [label for label in models if label.lower() == wanted]:
        return exact
    # A subcircuit's name stands for the transistor inside it, and a binned model's for its bins.
    return [
        label
        for label, model in transistors.items()
        if wanted in (*model.scope, _BIN_NUMBER.sub("", model.head()[0].lower()))
    ]


def listed(names: list[str]) -> str:
    """The first of these names, for a message."""
    rest = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + rest


def _binned(path: Path, names: list[str], line: int | None = None) -> SeveralModelsError:
    cause = "the card is binned, with a model for each range of sizes"
    return SeveralModelsError(path, f"{cause}; choose one bin by name: {listed(names)}", names, line)


def _one_bin(name: str) -> str:
    return f"{name} is one bin, and holds only from lmin to lmax and wmin to wmax"


def _joined(netlist: Netlist, models: Sequence[Statement]) -> ModelCard | None:
    """The card that was exported as these models, or None if they are not the bins of one."""
    names = [model.head()[0] for model in models]
    stems = {_BIN_NUMBER.sub("", name) for name in names}
    if len(stems) != 1:
        return None
    parts = [(model, model.head()[2]) for model in models]
    if len(models) == 1:
        parts = groups(models[0])
    if len(parts) < 2:
        return None
    lengths = _chosen_lengths(models[0].path, names)
    cards, bins = [], []
    for index, (model, start) in enumerate(parts):
        try:
            card = _read_values(netlist, model, start)
        except FileError:  # the refusal of the whole says more than the trouble of one bin
            return None
        each = _native_bin(card.values)
        if lengths:
            each = Bin(lengths[index], lengths[index + 1], card.values)
        if each is None:
            return None
        cards.append(card)
        bins.append(each)
    if len({(card.kind, card.polarity) for card in cards}) > 1 or not (values := join(bins)):
        return None
    warnings = dict.fromkeys(warning for card in cards for warning in card.warnings)
    return replace(cards[0], name=stems.pop(), values=values, warnings=tuple(warnings))


def groups(model: Statement) -> list[tuple[Statement, int]]:
    """For each bin in a Spectre model's braces: the model up to that bin's end, and its start."""
    text = model.text.rstrip()
    heads = [head for start in model.starts if (head := _GROUP.match(text, start))]
    if not heads or text[model.head()[2] : heads[0].start()].strip() != "{" or text[-1] != "}":
        return []
    ends = [*(head.start() for head in heads[1:]), len(text) - 1]
    pairs = zip(heads, ends, strict=True)
    return [(replace(model, text=text[:end]), head.end()) for head, end in pairs]


def _chosen_lengths(path: Path, names: Sequence[str]) -> list[float]:
    """0, the edges in m and infinity, if a subcircuit of the file picks these models by l."""
    branches = set(_BRANCH.findall("\n".join(read_lines(path)[0])))
    ends = [[float(end) for end, model in branches if model == name] for name in names]
    if len(ends) < 2 or ends[-1] or any(len(own) != 1 for own in ends[:-1]):
        return []
    return [0.0, *(own[0] for own in ends[:-1]), math.inf]


def _native_bin(values: dict[str, float]) -> Bin | None:
    """A model that states its own range of lengths, and holds for every width."""
    rest = dict(values)
    lmin, lmax, *widths = (rest.pop(key, None) for key in ("lmin", "lmax", "wmin", "wmax"))
    if lmin is None or lmax is None or widths != [0.0, _ANY_SIZE]:
        return None
    return Bin(lmin, math.inf if lmax == _ANY_SIZE else lmax, rest)


def _card(netlist: Netlist, model: Statement) -> ModelCard:
    name, _, start = model.head()
    if model.text[start:].lstrip().startswith("{"):
        cause = f"{name} is binned, with a group of values for each range of sizes"
        raise FileError(model.path, f"{cause}; copy one group into a model", model.lines[0])
    card = _read_values(netlist, model, start)
    if not _BIN_NUMBER.search(name):
        return card
    warning = f"{model.path}, line {model.lines[0]}: {_one_bin(name)}"
    return replace(card, warnings=(*card.warnings, warning))


def _read_values(netlist: Netlist, model: Statement, start: int) -> ModelCard:
    """The card of the assignments from the offset `start` to the statement's end."""
    name, kind, _ = model.head()
    symbols, polarity = _Symbols(netlist), POLARITIES.get(kind.lower())
    values: dict[str, float] = {}
    for item in model.assignments(start):
        key, word = item.name.lower(), item.text.strip("\"'").lower()
        if key in values:
            symbols.warn(item, f"{key} is given twice; the last value is used")
        if key == "type":
            values[key] = float(POLARITIES.get(word) or symbols.value(item))
            if polarity == -values[key]:
                cause = f"type={item.text} is not the polarity of this {kind} model"
                raise FileError(item.path, cause, item.line)
            if abs(values[key]) == 1:
                polarity = int(values[key])
        elif key == "level" and kind.lower() in POLARITIES.keys() | NOT_TRANSISTORS:
            # It picks the simulator's model, and is no parameter of it.
            kind += f" level={symbols.value(item):g}"
        elif key == "version":
            kind += f" version={word}"
        else:
            values[key] = symbols.value(item)
    warnings = netlist.warnings + symbols.warnings
    return ModelCard(name, kind, polarity, values, tuple(dict.fromkeys(warnings)))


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
                    item.text,
                    item.spice,
                    lambda name: self._symbol(item, name),
                    lambda text: self.warn(item, text),
                )
            except ExpressionError as error:
                cause = f"{item.name}={item.text[:60]}: {error}"
                raise FileError(item.path, cause, item.line) from None
            except RecursionError:
                raise FileError(item.path, f"{item.name} is nested too deeply", item.line) from None
            self._pending.pop()
        return self._values[item]

    def _symbol(self, user: Assignment, name: str) -> float:
        """The value of `name` in the innermost scope around `user` that defines it."""
        for depth in range(len(user.scope), -1, -1):
            definitions = self._defined.get((user.scope[:depth], name.lower()), [])
            # Spectre and VACASK tell upper from lower case, and SPICE does not.
            same_case = [item for item in definitions if item.name == name and not item.spice]
            if definitions:
                return self._last_of(same_case or definitions, name)
        places = sorted("/".join(scope) for scope, key in self._defined if key == name.lower())
        if places:
            where = ", ".join(places[:_LISTED])
            raise ExpressionError(f"{name} is defined only in {where}, outside this model's scope")
        advice = "define it, or open the library file that includes this one"
        raise ExpressionError(f"{name} is not defined; {advice}")

    def _last_of(self, definitions: list[Assignment], name: str) -> float:
        item = definitions[-1]
        if len({other.text for other in definitions}) > 1:
            self.warn(item, f"{name} is defined {len(definitions)} times; this last value is used")
        if item in self._defaults:
            used = f"the default {item.text} is used"
            self.warn(item, f"the card depends on the instance's {name}; {used}")
        return self.value(item)


def _json(path: Path, text: str, name: str | None) -> ModelCard:
    try:
        content = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError(path, "is nested too deeply to be a card") from None
    if not (isinstance(content.get("parameters"), dict) and isinstance(content.get("model"), str)):
        cause = 'is not a card: it needs "model" and "parameters", as a JSON export has'
        raise FileError(path, cause)
    own = str(content.get("name", path.stem))
    polarity = POLARITIES.get(str(content.get("type")).lower())
    values = _json_values(path, content["parameters"])
    if foundry := json_foundry(path, content):
        return ModelCard(own, foundry.kind, polarity, values, foundry=foundry)
    is_whole = name is None or name.lower() == own.lower()
    try:
        additions(values)
        bins = {f"{own}.{number}": each for number, each in enumerate(split(values), 1)}
    except (BinsError, ArithmeticError, ValueError) as error:
        raise FileError(path, f"its bins cannot be used: {error}") from None
    if is_whole:
        return ModelCard(own, content["model"], polarity, values)
    if not is_binned(values):
        raise FileError(path, f"holds no model {name!r}; it has {own}")
    for label, each in bins.items():
        if label.lower() == str(name).lower():
            warning = f"{path}: {_one_bin(label)}"
            return ModelCard(label, content["model"], polarity, dict(each.values), (warning,))
    raise FileError(path, f"holds no model {name!r}; it has {listed([own, *bins])}")


def json_foundry(path: Path, content: dict[str, Any]) -> FoundryModel | None:
    """The foundry's model in the JSON export of a card that adjusts one."""
    if "foundry" not in content:
        return None
    try:
        return from_plain(content["foundry"], FoundryModel)
    except (ValueError, LookupError, TypeError) as error:
        raise FileError(path, f"its foundry's model cannot be read: {error}") from None


def _json_values(path: Path, parameters: dict[str, Any]) -> dict[str, float]:
    """Each entry is a number, or an object with its "value"."""
    values = {}
    for key, entry in parameters.items():
        value = entry.get("value") if isinstance(entry, dict) else entry
        if not (isinstance(value, float) and math.isfinite(value)):
            raise FileError(path, f"the value of {key} is {json.dumps(value)}, not a finite number")
        values[key.lower()] = value
    return values
