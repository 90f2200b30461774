"""What a card's adjustments do to a foundry's BSIM model, in the model's own parameters."""

from collections.abc import Iterable, Mapping
from itertools import product

from core.models.card import Card
from core.models.foundry import TEMPERATURE, FoundryModel, Instance, adjustment, corner_of, inverse_sizes, neutral_value

_MICROMETRE = 1e-6
_VOLTAGES = ("vth0", "voff", "voffcv", "kt1")  # a share of these would say little


def effective(values: Mapping[str, float], name: str, w: float, l: float) -> float:
    """P + LP / Leff + WP / Weff + PP / (Leff Weff), for the parameter `name` at a size in m."""
    if "vth0" not in values:  # no BSIM model, so it has no such terms
        return values.get(name, 0.0)
    unit = 1.0 if values.get("binunit", 1) == 1 else _MICROMETRE
    per_w, per_l = (inverse / unit for inverse in inverse_sizes(values, w, l))
    factors = {"": 1.0, "l": per_l, "w": per_w, "p": per_l * per_w}
    return sum(values.get(letter + name, 0.0) * factor for letter, factor in factors.items())


def instance_at(foundry: FoundryModel, w: float, l: float) -> Instance:
    """The foundry's model for a single finger of this size in m, at room temperature."""
    return foundry.instance({"w": w, "l": l, "nf": 1.0, TEMPERATURE: 27.0})


def moved(card: Card) -> dict[str, list[str]]:
    """For each of the foundry's parameters that the card changes, the card's names that do so."""
    names: dict[str, list[str]] = {}
    for name, value in card.values.items():
        kind, parameter = adjustment(name)
        if value != neutral_value(name) if kind else name != "type":
            names.setdefault(parameter, []).append(name)
    return names


def move_lines(card: Card) -> list[str]:
    """A heading, and a line for each parameter that has moved; none without a foundry's model.

    A line gives the least and the greatest change at the corners of the sizes that were fitted,
    and at any corner of bins that has a shift of its own.
    """
    if card.foundry is None:
        return []
    names = moved(card)
    if not names:
        return [f"The foundry's {card.foundry.title}, unchanged"]
    corners = list(product(*(card.ranges.get(key, (_MICROMETRE,)) for key in ("w", "l"))))
    lines = [f"Moved from the foundry's {card.foundry.title}, over the fitted sizes:"]
    for parameter, own in names.items():
        pairs, changes = [], {name: card.values[name] for name in own}
        for size in (*corners, *filter(None, (corner_of(adjustment(name)[0]) for name in own))):
            instance = instance_at(card.foundry, size[0], size[1])
            before = effective(instance.values, parameter, *size)
            pairs.append((before, effective(instance.adjusted(changes), parameter, *size)))
        lines.append(f"  {parameter}: {_change(parameter, own, pairs)}, by {', '.join(own)}")
    return lines


def _change(parameter: str, names: list[str], pairs: list[tuple[float, float]]) -> str:
    """In words, from each size's value (before, after)."""
    if parameter in names:
        return f"set to {_span(f'{after:.4g}' for after in sorted(after for _, after in pairs))}"
    if parameter in _VOLTAGES:
        return _span(f"{1e3 * shift:+.1f} mV" for shift in sorted(new - old for old, new in pairs))
    if any(name.startswith("x") for name in names) and all(old for old, _ in pairs):
        return _span(f"{share:+.1%}" for share in sorted(new / old - 1 for old, new in pairs))
    return _span(f"{shift:+.3g}" for shift in sorted(new - old for old, new in pairs))


def _span(rising: Iterable[str]) -> str:
    texts = list(rising)
    return " to ".join(dict.fromkeys([texts[0], texts[-1]]))
