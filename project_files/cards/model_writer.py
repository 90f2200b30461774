"""The pieces of a compiled model's netlist: what loads it, its models, and a subcircuit of bins.

A card's export and a library's sections are both put together from these. Numbers are written in
full, so they read back exactly. A value that is text is a formula in the simulator's language.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from types import MappingProxyType

from core.data.device import LAYOUT_KEYS, STRESS_KEYS
from core.errors import PinchoffError
from core.models.catalogue import LISTED, ModelKind
from core.models.compiled import substrate
from core.models.compiled.bins import Bin
from core.models.compiled.library import Module
from core.models.compiled.registry import find_module, shipped_library, stressed_mobility, true_defaults
from core.models.foundry import ON_EDGE
from core.simulators.netlist import exact, wrapped
from project_files.cards.dialects import DIALECTS

Values = Mapping[str, float | str]

SIZES = ("w", "l", "nf")
USUAL_SIZE = MappingProxyType({"w": 1e-6, "l": 1e-6, "nf": 1.0})
_NOTHING: Values = MappingProxyType({})
_ANY_SIZE = 1.0  # m: a native bin needs upper limits, and no transistor reaches this one
_IN_FIRST_LINE = ("type", "level", "version")  # of a native model
# A model works these out only if they are not given at all, and 0 counts as given. So each group is
# handed on only if one of its values is positive.
_OPTIONAL_GROUPS = (LAYOUT_KEYS, ("nrd", "nrs"))
# These are always handed on, since their defaults change nothing.
_SHIFTS = ("dtemp", "delvto", "mulu0", "factuo")
# No model has this name, so a size that lies in no bin stops the simulator.
_NO_BIN = "no_bin_holds_this_size"


class ModelWriter:
    """Writes the model with this `key` in one of the formats of DIALECTS.

    `native` is what that simulator calls its own build of the model, such as "level=54
    version=4.8.1". It is empty where the simulator has to load the module.
    """

    def __init__(self, format: str, key: str, module: Module | None = None) -> None:
        self.format, self.dialect = format, DIALECTS[format]
        self.module = module or find_module(key)
        self.native = native_name(key, format)
        if format == "xyce" and not self.native:
            raise PinchoffError(f"Xyce has no model {self.module.name}, and cannot load one")

    def loading(self) -> list[str]:
        """What a file needs once, before any of its models."""
        name, mark = self.module.name, self.dialect.comment
        lines = ["simulator lang=spectre"] if self.format == "spectre" else []
        if self.native:
            return lines
        if self.format == "vacask":
            # VACASK finds the libraries that it ships on its own module path, on any computer.
            return [f'load "{shipped_library(self.module) or self._library()}"']
        if self.format == "ngspice":
            library = self._library()
            return [
                "* Needs an ngspice built with OSDI. On another computer, change the path after pre_osdi.",
                ".control",
                f"pre_osdi '{library}'" if " " in library else f"pre_osdi {library}",
                ".endc",
            ]
        command = "ahdl_include" if self.format == "spectre" else ".hdl"
        return [*lines, f"{mark} Load the Verilog-A source of {name} first, with {command}."]

    def rows(self, values: Values) -> list[str]:
        """The continuation lines that hold one model's values."""
        left_out = {*self.module.ignored, *(_IN_FIRST_LINE if self.native else ())}
        items = [self._item(key, value) for key, value in values.items() if key not in left_out]
        return wrapped(items, "  " if self.format == "vacask" else "+ ")

    def model(self, name: str, polarity: int, values: Values) -> list[str]:
        """One model, for every size. A module that is loaded reads its polarity from `values`."""
        rows = self.rows(values)
        if self.format == "vacask":
            head = f"model {name} {self.module.name.lower()}"
            return [f"{head} (", *rows, ")"] if rows else [head]
        word = "model" if self.format == "spectre" else ".model"
        return [f"{word} {name} {self._kind(polarity)}", *rows]

    def binned_model(self, name: str, polarity: int, bins: Sequence[Bin]) -> list[str]:
        """Models with limits, of which the simulator picks one for an instance of `name`."""
        if len(bins) == 1:
            return self.model(name, polarity, bins[0].values)
        if not self.native:
            cause = f"{self.dialect.title} has no model {self.module.name} of its own"
            raise PinchoffError(
                f"the card is binned, and {cause} that could choose among bins; export it for VACASK or ngspice"
            )
        lines = []
        if self.format == "spectre":
            master, kind = self._kind(polarity).split(" ", 1)
            for number, each in enumerate(bins, 1):
                lines += [f"{number}: {kind} {_limits(each)}", *self.rows(each.values)]
            return [f"model {name} {master} {{", *lines, "}"]
        for number, each in enumerate(bins, 1):
            head, *rows = self.model(f"{name}.{number}", polarity, each.values)
            lines += [head, f"+ {_limits(each)}", *rows]
        return lines

    def subcircuit(
        self,
        name: str,
        polarity: int,
        bins: Sequence[Bin],
        parameters: Values = _NOTHING,
        lines: Sequence[str] = (),
        instance: Values = _NOTHING,
        bin_width: str = "w",
    ) -> list[str]:
        """The models of `bins`, and then the subcircuit `name` (d g s b) that places one of them.

        It takes w, l, nf and m, and the junctions, stress distances and shifts that the model has.
        `parameters` adds to these, or gives them other defaults. `lines` go into its body, before
        the transistor. `instance` sets further parameters of that, or replaces what is handed on.
        `bin_width` is the formula of the width by which the subcircuit chooses a bin.
        """
        dialect = self.dialect
        instance = {**substrate.resistance_formulas(self.module.name, bins[-1].values), **instance}
        bins = [replace(each, values=substrate.model_values(self.module.name, each.values)) for each in bins]
        if self._chooses_bin(bins):
            names = [f"{name}_bin{number}" for number in range(1, len(bins) + 1)]
            pairs = zip(names, bins, strict=True)
            models = [row for own, each in pairs for row in self.model(own, polarity, each.values)]
            choices = list(zip(names, (_conditions(each, bin_width) for each in bins), strict=True))
        else:
            models = self.binned_model(f"{name}_model", polarity, bins)
            choices = [(f"{name}_model", [])]
        further = self._further_defaults(bins[-1].values)
        passed: dict[str, float | str] = {key: key for key in [*self._taken(SIZES), *further]}
        if dialect.multipliers:
            passed[dialect.multipliers[0]] = "*".join(dialect.multipliers)
        optional = dict.fromkeys((key for group in self._groups() for key in group), 0)
        if dialect.branching:  # a netlist may give the junctions to a model that has none
            optional = dict.fromkeys(LAYOUT_KEYS, 0) | optional
        defaults = {**USUAL_SIZE, **optional, **further, **dict.fromkeys(dialect.multipliers, 1)}
        declared = " ".join(map(self._default, {**defaults, **parameters}.items()))
        opening = [row.format(name=name, defaults=declared) for row in dialect.opening]
        passed |= instance
        if "mulu0" in passed and (factor := stressed_mobility(self.module, bins[-1].values)):
            passed["mulu0"] = f"({passed['mulu0']})*{factor}"
        body = self._choice(list(self._branches(choices, passed)))
        return [*models, *opening, *lines, *body, dialect.closing.format(name=name)]

    def _chooses_bin(self, bins: Sequence[Bin]) -> bool:
        """Whether the subcircuit picks the bin, and not the simulator.

        ngspice can do so only for its own models, and then gives the lengths within 1 nm of an edge
        to either bin. A foundry's bins were made for that rule, and so are left to it.
        """
        if len(bins) == 1 or self.format not in ("ngspice", "vacask"):
            return False
        return not (self.native and any(map(_has_widths, bins)))

    def _branches(
        self,
        choices: Sequence[tuple[str, list[str]]],
        passed: Values,
    ) -> Iterator[tuple[list[str], str]]:
        """Each form of the instance with its conditions, in the order in which to try them."""
        groups = [group for group in self._groups() if not passed.keys() & set(group)]
        for model, conditions in choices:
            for chosen in product((True, False), repeat=len(groups)):
                given = [group for group, is_given in zip(groups, chosen, strict=True) if is_given]
                tests = [f"{'+'.join(group)} > 0" for group in given]
                values = {**passed, **{key: key for group in given for key in group}}
                yield [*conditions, *tests], self._instance(model, values)
        if choices[-1][1]:
            yield [], self._instance(_NO_BIN, {})

    def _choice(self, branches: Sequence[tuple[list[str], str]]) -> list[str]:
        """The lines that place the first instance whose conditions hold. The last has none."""
        if len(branches) == 1:
            return [branches[0][1]]
        first, further, otherwise, end = self.dialect.branching
        lines: list[str] = []
        for conditions, instance in branches:
            word = further if lines else first
            lines += [word.format(" && ".join(conditions)) if conditions else otherwise, instance]
        return [*lines, end]

    def _instance(self, model: str, values: Values) -> str:
        loaded = "X" if self.format == "hspice" else "N"
        letter = "M" if self.native else loaded
        items = []
        for key, value in values.items():
            is_ours = key in self.dialect.multipliers or key not in self.module.parameters
            items.append(f"{key}={self._text(value)}" if is_ours else self._item(key, value))
        line = self.dialect.instance.format(letter=letter, model=model, values=" ".join(items))
        return line.rstrip()

    def _groups(self) -> list[list[str]]:
        """The optional groups that the model has. Without branches, it always works them out."""
        groups = map(self._taken, _OPTIONAL_GROUPS if self.dialect.branching else ())
        return [group for group in groups if group]

    def _further_defaults(self, values: Values) -> dict[str, float]:
        """What is always handed on besides the size, with the value that it would have anyway."""
        keys = self._taken((*STRESS_KEYS, *_SHIFTS))
        if self.native:  # the other shifts are not in every simulator's build
            shifts = ("delvto", "mulu0") if self.format == "ngspice" else ()
            keys = self._taken((*STRESS_KEYS, *shifts))
        if not keys:
            return {}
        # BSIM4's sd is twice dmcg unless it is given.
        numbers = {key: value for key, value in values.items() if not isinstance(value, str)}
        stated = {key: numbers[key] for key in (*keys, "dmcg") if key in numbers}
        defaults = true_defaults(self.module, stated)
        return {key: defaults[self.module.declared(key).name] for key in keys}

    def _taken(self, keys: Sequence[str]) -> list[str]:
        return taken(self.module, keys)

    def _kind(self, polarity: int) -> str:
        """What follows a model's name: the simulator's own device and its type, or the module."""
        channel = "n" if polarity > 0 else "p"
        if not self.native:
            return self.module.name
        if self.format == "spectre":
            master, version = self.native.split()
            return f"{master} type={channel} {version}"
        return f"{channel}mos {self.native}"

    def _item(self, key: str, value: float | str) -> str:
        """`name=value`, under the name by which this simulator knows one of the model's parameters."""
        declared = self.module.declared(key)
        if self.native:
            name = declared.name
        elif self.format == "spectre":  # the only one of them that keeps a module's upper case
            name = declared.spelling
        else:
            name = declared.spelling.lower()
        if declared.integer and not isinstance(value, str):
            return f"{name}={round(value)}"
        return f"{name}={self._text(value)}"

    def _text(self, value: float | str) -> str:
        if not isinstance(value, str):
            return exact(value)
        is_bare = value.isidentifier() and self.format in ("vacask", "spectre")
        return value if is_bare else self.dialect.formula.format(value)

    def _default(self, item: tuple[str, float | str]) -> str:
        """A whole number has no point, so that it can set an integer parameter."""
        key, value = item
        return f"{key}={self._text(value)}" if isinstance(value, str) else f"{key}={value:.15g}"

    def _library(self) -> str:
        path = self.module.path.resolve().as_posix()
        if re.search(r"""["'`$;!\\{}]""", path) or not path.isprintable():
            advice = "move the library to a plainer one"
            raise PinchoffError(f"a netlist cannot hold the path {path!r}; {advice}")
        return path


def native_name(key: str, format: str) -> str:
    """What a simulator calls its own build of the model with this key; empty if it has none."""
    native = LISTED[ModelKind.COMPILED].get(key, {}).get("native", {})
    if native and format == "spectre":
        return f"{native['spectre']} version={native['version']}"
    if native and format == "hspice":
        return f"level={native['hspice_level']} version={native['version']}"
    return str(native.get(format, ""))


def taken(module: Module, keys: Sequence[str]) -> list[str]:
    """Those of the `keys` that an instance of the module can be given."""
    return [key for key in keys if key in module.parameters and module.parameters[key].instance]


def _has_widths(each: Bin) -> bool:
    return each.wmin > 0 or math.isfinite(each.wmax)


def _limits(each: Bin) -> str:
    lengths = f"lmin={exact(each.lmin)} lmax={exact(min(each.lmax, _ANY_SIZE))}"
    return f"{lengths} wmin={exact(each.wmin)} wmax={exact(min(each.wmax, _ANY_SIZE))}"


def _conditions(each: Bin, width: str) -> list[str]:
    """When a bin is taken, if none before it was.

    Bins in length alone rise, and a length on an edge goes to the one above. A foundry's bins hold
    both their edges, as in ngspice.
    """
    if not _has_widths(each):
        return [f"l < {exact(each.lmax)}"] if math.isfinite(each.lmax) else []
    ranges = {"l": (each.lmin, each.lmax), width: (each.wmin, each.wmax)}
    return [
        f"{size} > {low - ON_EDGE:.12g} && {size} < {min(high, _ANY_SIZE) + ON_EDGE:.12g}"
        for size, (low, high) in ranges.items()
    ]
