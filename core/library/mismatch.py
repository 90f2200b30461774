"""The step that fits Pelgrom's law to matched pairs and arrays, or takes it as typed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style
from core.library.data import LibraryData
from core.library.dies import FEWEST_PAIRS, PairSigma
from core.library.pairs import TOLERANCE, Evidence
from core.library.pelgrom import Pelgrom
from core.library.probes import LETTERS, ON_CURRENTS, RULES, THRESHOLDS, probe_text
from core.library.step import LibraryStep, single_error
from core.library.transistors import Transistor
from core.models.card import Card, Parameter
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.steps.base import Context
from core.steps.fit_step import DirectValues
from core.steps.judging import beyond
from core.verdict import Reason, Verdict

_FIGURES = {"avt": THRESHOLDS, "abeta": ON_CURRENTS}  # that each coefficient is fitted to
_CHANCE = 0.01  # the offsets are freed if so large a misfit of the plain law is rarer than this
_LEAST_START = 0.1  # mV·µm or %·µm: at zero the fit could not move
_NONE = Pelgrom(0.0, 0.0, 0.0, 0.0)
_HOW = "import pairs under Deliver > Dies and pairs or with --dies, or type the coefficients as options"


def mismatch_parameters(transistor: Transistor) -> list[Parameter]:
    """The coefficients and offsets of one polarity, all at zero."""
    one = f"of ONE {transistor.name}; the difference within a pair is √2 times as large"
    parameters = [
        Parameter("avt", 0.0, "mV·µm", f"Mismatch of Vth {one}", (0.0, 60.0), (0.0, np.inf)),
        Parameter("abeta", 0.0, "%·µm", f"Mismatch of the mobility {one}", (0.0, 10.0), (0.0, np.inf)),
    ]
    for size in "lw":
        least = transistor.sizes[size]
        about = f"What the area for mismatch lacks of the drawn {size.upper()}"
        parameters.append(Parameter(f"d{size}", 0.0, "m", about, (-3 * least, 0.85 * least)))
    return [replace(each, name=f"{each.name}_{transistor.letter}") for each in parameters]


def too_few_pairs(data: LibraryData) -> list[str]:
    """A sentence for each coefficient that has pairs, but not enough to be fitted."""
    sentences = []
    for transistor in data.transistors:
        for name in _FIGURES:
            count = sum(each.degrees for each in _pairs(data, transistor, name))
            if 0 < count < FEWEST_PAIRS and f"{name}_{transistor.letter}" not in data.typed:
                pairs = "1 pair is" if count == 1 else f"{count} pairs are"
                needed = f"it takes {FEWEST_PAIRS}, so nothing is fitted to them"
                sentences.append(f"{pairs} too few for the mismatch of the {transistor.name}: {needed}")
    return list(dict.fromkeys(sentences))


def _pairs(data: LibraryData, transistor: Transistor, name: str) -> list[PairSigma]:
    own = (each for each in data.pairs if each.probe.polarity == transistor.polarity)
    return [each for each in own if each.probe.figure in _FIGURES[name]]


def _enough(data: LibraryData, transistor: Transistor) -> dict[str, list[PairSigma]]:
    """The pairs for each coefficient that has enough of them."""
    pairs = {name: _pairs(data, transistor, name) for name in _FIGURES}
    counts = {name: sum(each.degrees for each in own) for name, own in pairs.items()}
    return {name: own for name, own in pairs.items() if counts[name] >= FEWEST_PAIRS}


class MismatchStep(LibraryStep):
    """Sets avt, abeta and the offsets of each polarity."""

    key = "mismatch"
    title = "Mismatch"
    explanation = (
        "Neighbours differ by sigma = A / √(W·L), with avt in mV·µm and abeta in %·µm. These and "
        "the plots are for ONE device: the difference within a pair is √2 times as large. abeta is "
        "what the current needs beyond the share of Vth. The offsets dl and dw are fitted only if "
        "the plain law misses. Coefficients that you know can be typed among the options."
    )

    def missing(self, context: Context[LibraryData]) -> str | None:
        """It needs enough pairs, or a typed coefficient."""
        data = context.data
        if data.typed or any(_enough(data, each) for each in data.transistors):
            return None
        return "; ".join(too_few_pairs(data)) or f"there are no matched pairs; {_HOW}"

    def parameters(self, context: Context[LibraryData]) -> tuple[str, ...]:
        """Those of both polarities."""
        letters = [each.letter for each in context.data.transistors]
        return tuple(f"{name}_{letter}" for letter in letters for name in Pelgrom._fields)

    def fitted_names(self, context: Context[LibraryData]) -> Sequence[str]:
        """The coefficients that have enough pairs and were not typed, with their offsets."""
        data, names = context.data, []
        for transistor in data.transistors:
            enough = _enough(data, transistor)
            own = [name for name in enough if f"{name}_{transistor.letter}" not in data.typed]
            probes = [each.probe for name in own for each in enough[name]]
            own += [f"d{size}" for size in "lw" if len({getattr(each, size) for each in probes}) > 1]
            names += [f"{name}_{transistor.letter}" for name in own]
        return names

    def direct_values(self, context: Context[LibraryData]) -> DirectValues:
        """The typed coefficients, and for the others the mean of sigma² W L over the pairs."""
        data, values = context.data, dict(context.data.typed)
        for transistor in data.transistors:
            for name, pairs in _enough(data, transistor).items():
                evidence = Evidence(data, context.cards[0], pairs)
                # The current's mismatch holds that of Vth, which comes first.
                avt = values.get(f"avt_{transistor.letter}", 0.0) if name == "abeta" else 0.0
                explained = evidence.modelled(_NONE._replace(avt=avt))
                per_unit = evidence.modelled(_NONE._replace(**{name: 1.0}))
                squares = (evidence.measured**2 - explained**2) / per_unit**2
                square = max(np.average(squares, weights=evidence.degrees), _LEAST_START**2)
                values.setdefault(f"{name}_{transistor.letter}", float(np.sqrt(square)))
        return [values], data.notes["pairs"]

    def optimise(
        self,
        context: Context[LibraryData],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """Each polarity by itself: the plain law, and with the offsets only if that misses."""
        (card,) = cards
        for transistor, evidence in self._evidence(context.data, card):
            own = [each for each in free if each.name.endswith(f"_{transistor.letter}")]
            plain = [each for each in own if each.name.partition("_")[0] in _FIGURES]
            if not plain:
                continue
            law = Pelgrom.of(card, transistor.polarity)
            fitted, chance = evidence.fit(law, plain, context.settings)
            if chance < _CHANCE and len(plain) < len(own) < len(evidence.probes):
                fitted, _ = evidence.fit(law, own, context.settings)
            card = card.with_parameters(replace(each, step=self.key) for each in fitted)
        return StepResult(self.key, Method.FIT, (card,))

    def errors(self, context: Context[LibraryData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The miss of each size's sigma, in per cent."""
        errors = []
        for transistor, evidence in self._evidence(context.data, cards[0]):
            modelled = evidence.modelled(Pelgrom.of(cards[0], transistor.polarity))
            misses = 100 * (modelled / evidence.measured - 1)
            for probe, miss, tolerance in zip(evidence.probes, misses, evidence.tolerances(), strict=True):
                errors.append(single_error(f"σ {probe_text(probe)}", "%", miss, float(tolerance)))
        return tuple(errors)

    def reasons(self, context: Context[LibraryData], cards: Sequence[Card]) -> Iterator[Reason]:
        """The sizes that the law misses, and what is left without mismatch."""
        for error in self.errors(context, cards):
            text = f"the mismatch {error.target} is off by {error.rms:.0f} %: it does not follow the area"
            yield from beyond(error.rms, error.tolerance or TOLERANCE, text)
        yield from lacking_mismatch(context.data, cards[0])

    def plots(self, context: Context[LibraryData], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """A Pelgrom plot for the Vth and the current of each polarity."""
        data = context.data
        return [_pelgrom_plot(data, cards[0], each, name) for name in _FIGURES for each in data.transistors]

    def _evidence(self, data: LibraryData, card: Card) -> Iterator[tuple[Transistor, Evidence]]:
        for transistor in data.transistors:
            if pairs := [each for own in _enough(data, transistor).values() for each in own]:
                yield transistor, Evidence(data, card, pairs)


def lacking_mismatch(data: LibraryData, card: Card) -> list[Reason]:
    """Warnings for too few pairs, and for transistors on which `mismatch=1` would have no effect."""
    texts = too_few_pairs(data)
    without = [each.name for each in data.transistors if not Pelgrom.of(card, each.polarity).avt]
    if without:
        texts.append(f"Vth has no mismatch in the {' and the '.join(without)}; {_HOW}")
    return [Reason(Verdict.WARN, text, step=MismatchStep.key) for text in texts]


def _pelgrom_plot(data: LibraryData, card: Card, transistor: Transistor, name: str) -> Plot:
    law, pairs = Pelgrom.of(card, transistor.polarity), _pairs(data, transistor, name)
    is_vth = name == "avt"
    to_unit, series = (1e-3 if is_vth else 1.0), []
    for colour, figure in enumerate(dict.fromkeys(each.probe.figure for each in pairs)):
        evidence = Evidence(data, card, [each for each in pairs if each.probe.figure == figure])
        x = evidence.inverse_root_areas(law)
        label, order = RULES[figure].figure.label, np.argsort(x)
        bars = np.column_stack([*evidence.interval(), np.full(len(x), np.nan)]).ravel()
        modelled = np.r_[0.0, evidence.modelled(law)[order]]
        series += [
            Series(x, to_unit * evidence.measured, Style.MEASURED, label, colour),
            Series(np.r_[0.0, x[order]], to_unit * modelled, Style.MODEL, label, colour),
            Series(np.repeat(x, 3), to_unit * bars, Style.CONSTRUCTION, "95 % interval"),
        ]
    if not pairs:
        x = np.array([0.0, law.inverse_root_area(transistor.sizes["w"], transistor.sizes["l"])])
        sigmas = to_unit * getattr(law, name) * x
        series.append(Series(x, sigmas, Style.MODEL, "Vth" if is_vth else "Mobility"))
    return Plot(
        f"{name}_{LETTERS[transistor.polarity]}",
        f"{transistor.name}: {'Vth' if is_vth else 'current'} of one device",
        Axis("1/√area", "1/µm"),
        Axis("σ", "V" if is_vth else "%"),
        tuple(series),
        whole=True,
    )
