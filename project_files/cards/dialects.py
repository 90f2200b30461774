"""How each simulator's language spells a subcircuit, an instance, a formula and a choice."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    """Templates for `str.format`.

    `branching` are the words for if, else-if, else and end; a language without them has none.
    `multipliers` are the names for copies in parallel that a subcircuit must declare and hand on,
    the device's own first. There are none where the simulator multiplies a subcircuit by itself.
    """

    title: str
    comment: str
    formula: str
    opening: tuple[str, ...]
    closing: str
    instance: str
    branching: tuple[str, ...] = ()
    multipliers: tuple[str, ...] = ()


_SPICE_BRANCHING = (".if ({})", ".elseif ({})", ".else", ".endif")

DIALECTS = {
    "ngspice": Dialect(
        title="ngspice",
        comment="*",
        formula="{{{}}}",
        opening=(".subckt {name} d g s b {defaults}",),
        closing=".ends {name}",
        instance="{letter}1 d g s b {model} {values}",
        branching=_SPICE_BRANCHING,
        multipliers=("m",),
    ),
    "hspice": Dialect(
        title="HSPICE",
        comment="*",
        formula="'{}'",
        opening=(".subckt {name} d g s b {defaults}",),
        closing=".ends {name}",
        instance="{letter}1 d g s b {model} {values}",
        branching=_SPICE_BRANCHING,
    ),
    "xyce": Dialect(
        title="Xyce",
        comment="*",
        formula="{{{}}}",
        opening=(".subckt {name} d g s b params: {defaults}",),
        closing=".ends {name}",
        instance="{letter}1 d g s b {model} {values}",
        multipliers=("m",),
    ),
    "spectre": Dialect(
        title="Spectre",
        comment="//",
        formula="({})",
        opening=("subckt {name} (d g s b)", "parameters {defaults}"),
        closing="ends {name}",
        instance="  m0 (d g s b) {model} {values}",
        branching=("if ({}) {{", "}} else if ({}) {{", "} else {", "}"),
    ),
    "vacask": Dialect(
        title="VACASK",
        comment="//",
        formula="({})",
        opening=("subckt {name} (d g s b)", "parameters {defaults}"),
        closing="ends",
        instance="  m0 (d g s b) {model} {values}",
        branching=("@if {}", "@elseif {}", "@else", "@end"),
        multipliers=("$mfactor", "m"),
    ),
}
