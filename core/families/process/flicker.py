"""The step that fits a card's 1/f noise to spectra, over bias and size."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.device_facts import is_matched
from core.data.measurement import Kind
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.drawing.plots import Plot
from core.errors import NoDataError
from core.families.process import flicker_plots
from core.families.process.data import Process, has_drain_sweeps
from core.families.process.flicker_fit import FlickerFit, by_spectrum
from core.families.process.flicker_model import NAMES, FlickerNames, modelled_density
from core.families.process.spectra import DENSITIES, Spectra, gather_spectra
from core.families.process.ties import Ties, ties_in_force, with_ties
from core.families.process.tolerances import CARD_TOLERANCES
from core.models.card import HELD, Card, Parameter
from core.models.compiled.engine import Bench
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.state import Project
from core.steps.base import Context
from core.steps.fit_step import DirectValues, FitStep, solved
from core.steps.judging import beyond, first_few
from core.steps.memo import remembered
from core.steps.target import target_error
from core.verdict import Reason, Verdict

KEY = "flicker"
_ALL, _WORST = CARD_TOLERANCES["flicker_rms_decades"], CARD_TOLERANCES["flicker_worst_rms_decades"]
_CURRENT_MISS = 0.2  # of Id: Sid goes about as its square, so this alone uses up the tolerance
_SHORTEST_SPAN = 2.0  # the ratio of two frequencies, below which they do not show a slope


@dataclass(frozen=True, eq=False)
class FlickerStep(FitStep[Process]):
    """For the `model` of that key in `flicker_model.NAMES`. A view is a device at a temperature."""

    model: str

    key = KEY
    title = "Flicker noise"
    explanation = (
        "The slope of the spectra gives ef, and their level noia. The rise with gate voltage "
        "(noib, noic), in saturation (em) and at short L (lintnoi) is fitted if the data need "
        "it. The white floor and lines from the mains are left out on each curve. Drag the band "
        "to leave out more, on all devices; a box fits every point inside it."
    )
    advice = "narrow the band, leave out a device with a single trap's bump, or check gm at that bias"

    @property
    def names(self) -> FlickerNames:
        """What the card calls each part."""
        return NAMES[self.model]

    def ties(self, card: Card) -> Ties:
        """The parameters that follow those which it fits."""
        return {}

    def missing(self, context: Context[Process]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        process = context.data
        if process.spectra is None:
            return "; ".join(["there are no 1/f noise spectra", *process.spectra_notes])
        return None if _fitted(process).any() else "every device with spectra is left out"

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """The devices that have spectra, at each temperature."""
        return context.data.spectra.views if context.data.spectra else ()

    def card_index(self, context: Context[Process], selected: int) -> int:
        """One card serves all views."""
        return 0

    def parameters(self, context: Context[Process]) -> tuple[str, ...]:
        """The level and the slope, then those of bias and size."""
        names = self.names
        return (names.traps, names.exponent, *names.optional) if context.data.spectra else ()

    def regions(self, context: Context[Process]) -> tuple[Region, ...]:
        """The user's, or else on each plot the frequencies at which any spectrum has 1/f noise."""
        spectra = context.data.spectra
        if context.settings.regions is not None or spectra is None:
            return context.settings.regions or ()
        regions, usable = [], spectra.within(())
        for key in DENSITIES:
            if len(freq := spectra.points["freq"][usable & spectra.on_plot(key)]):
                regions.append(Region(key, (float(freq.min()), float(freq.max())), drawn=False))
        return tuple(regions)

    def plots(
        self,
        context: Context[Process],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """One device's spectra and their levels, and the errors of all devices."""
        process, regions, values = context.data, self.regions(context), cards[0].values
        if (spectra := process.spectra) is None:
            return []
        used, plots = spectra.within(regions), []
        for key in DENSITIES:
            rows = spectra.on_plot(key) & (spectra.points["view"] == selected)
            if rows.any():
                shown = spectra.points.take(rows)
                model = modelled_density(Bench(process.module, shown), values)
                plots.append(flicker_plots.spectra_plot(key, shown, model, used[rows], regions))
            if (rows & used).any():
                averaged = spectra.averaged(rows & used)
                model = modelled_density(Bench(process.module, averaged), values)
                plots.append(flicker_plots.level_plot(key, averaged, model))
        if bench := _bench(process, regions):
            plots.append(flicker_plots.size_plot(bench.points, _decades(bench, values)))
        return plots

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """In decades, over the bands of all spectra. That of the floor is only shown."""
        errors, values = [], cards[0].values
        if bench := _bench(context.data, self.regions(context)):
            errors.append(target_error(_ALL.title, "dec", _decades(bench, values), _ALL.limit))
        if floor := _floor_bench(context.data):
            errors.append(target_error("White floor", "dec", _decades(floor, values)))
        return tuple(errors)

    def reasons(self, context: Context[Process], cards: Sequence[Card]) -> Iterable[Reason]:
        """The worst spectrum, which a mean would hide, and a drain current that the card misses."""
        process, values = context.data, cards[0].values
        bench = _bench(process, self.regions(context))
        if bench is None:
            yield Reason(Verdict.WARN, "the regions hold no 1/f noise; draw a box around it")
            return
        errors = _spectrum_errors(bench, values)
        name, view = _worst(process, bench.points, errors)
        text = f"the spectrum of {name} is off by {errors.max():.2g} dec RMS; {self.advice}"
        yield from beyond(errors.max(), _WORST.limit, text, view)

        ratio = np.abs(bench.evaluate(values)["id"] / bench.points["id"])
        misses = np.nan_to_num(by_spectrum(bench.points, np.abs(ratio - 1)), posinf=0.0)
        if misses.max() > _CURRENT_MISS:
            name, view = _worst(process, bench.points, misses)
            cause = f"the card's Id is {100 * misses.max():.0f} % off that measured with {name}"
            text = f"{cause}, which the noise parameters make up for; check the bias and the DC fit"
            yield Reason(Verdict.WARN, text, view=view)

    def direct_values(self, context: Context[Process]) -> DirectValues:
        """The median slope, and the level that meets the median point."""
        names, (card,), bench = self.names, context.cards, self.required_bench(context)
        slopes = by_spectrum(bench.points, bench.points["exponent"])
        read = {}
        if np.isfinite(slopes).any() and not card.parameters[names.exponent].fixed:
            read[names.exponent] = float(np.nanmedian(slopes))
        # With so many traps that nothing else counts, the noise is proportional to them.
        most = card.parameters[names.traps].limits[1]
        read[names.traps] = most / median_excess(bench, {**card.values, **read, names.traps: most})
        return [read], self.notes(context)

    def notes(self, context: Context[Process]) -> list[str]:
        """What was passed over, and the devices for which the card's DC is extrapolated."""
        return _notes(context.data, self.regions(context))

    def optimise(
        self,
        context: Context[Process],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """All spectra at once, each counting alike. One that the user has set is always fitted."""
        names, settings, (card,) = self.names, context.settings, cards
        bench, by_hand = self.required_bench(context), settings.start_for(card)
        optional = [p for p in free if p.name in names.optional and p.name not in by_hand]
        spans = [np.ptp(np.log(bench.points["freq"][rows])) for rows in bench.points.curves]
        has_slope = max(spans) >= np.log(_SHORTEST_SPAN)
        untold = [p for p in free if p.name == names.exponent and not has_slope]
        needed = [p for p in free if p not in (*optional, *untold)]

        weights, loss = _weights(context.data, bench.points), settings.loss or "linear"
        ties = ties_in_force(card, self.ties(card))
        fit = FlickerFit(bench, weights, card.values, names, loss, settings.search, ties)
        solution = fit.solve(needed, optional, progress)
        held = (replace(p, stderr=None, step=KEY, flags=(HELD,)) for p in (*solution.held, *untold))
        result = solved(KEY, card.with_parameters(held), solution)
        return replace(result, cards=(with_ties(result.cards[0], ties),))

    def required_bench(self, context: Context[Process]) -> Bench:
        """The band averages that the regions hold, or NoDataError."""
        bench = _bench(context.data, self.regions(context))
        if bench is None:
            cause = "the regions hold no point above the white floor"
            raise NoDataError(f"{self.title}: {cause}; widen them, or draw a box")
        return bench


def with_spectra(project: Project, process: Process, match: str | None) -> Process:
    """The process with the spectra of its transistors, and of those that have no IV curves.

    Noise is often measured on structures of its own. A group takes those that `match`. A local
    card, for which that is None, takes those of its own size.
    """
    members, others = process.devices_in(process.transfer | process.output), []
    sizes = {(device.w, device.l) for device in members}
    for name in project.transistors():
        device = project.devices[name]
        if device.polarity != process.polarity or has_drain_sweeps(project, device):
            continue
        belongs = (device.w, device.l) in sizes if match is None else is_matched(device, match)
        if belongs:
            members.append(device)
        elif project.measurements_of(name, Kind.FLICKER):
            others.append(name)
    spectra, notes = gather_spectra(project, members)
    if others:
        notes.append(f"spectra of devices outside {process.name} are not used: {first_few(others)}")
    return replace(process, spectra=spectra, spectra_notes=tuple(notes))


def with_flicker_errors(process: Process, card: Card) -> Card:
    """A described card with what it says of the spectra: errors and sources."""
    spectra, bench = process.spectra, _bench(process, ())
    if spectra is None or bench is None:
        return card
    values = card.values
    errors = {
        "flicker_rms_decades": target_error("", "", _decades(bench, values)).rms,
        "flicker_worst_rms_decades": float(_spectrum_errors(bench, values).max()),
    }
    if floor := _floor_bench(process):
        errors["noise_floor_rms_decades"] = target_error("", "", _decades(floor, values)).rms
    used = spectra.points.take(spectra.within(()) & _fitted(process))
    sources = [used.sources[index] for index in np.unique(used["origin"])]
    return replace(
        card,
        errors={**card.errors, **errors},
        sources=tuple(dict.fromkeys([*card.sources, *sources])),
        simulated=card.simulated or spectra.simulated,
    )


def median_excess(bench: Bench, values: Mapping[str, float]) -> float:
    """Model over data at the median point."""
    return float(10 ** np.median(_decades(bench, values)))


def _spectra(process: Process) -> Spectra:
    assert process.spectra is not None
    return process.spectra


def _fitted(process: Process) -> Mask:
    """The rows of the spectra whose devices are not left out."""
    spectra = _spectra(process)
    by_device = np.array([name not in process.left_out for name in spectra.devices])
    rows: Mask = by_device[spectra.points["device"]]
    return rows


def _averaged_bench(process: Process, rows: Mask) -> Bench | None:
    rows = rows & _fitted(process)
    return Bench(process.module, _spectra(process).averaged(rows)) if rows.any() else None


@remembered(4)
def _bench(process: Process, regions: tuple[Region, ...]) -> Bench | None:
    """The band averages that the regions hold; None if there are none."""
    return _averaged_bench(process, process.spectra.within(regions)) if process.spectra else None


@remembered()
def _floor_bench(process: Process) -> Bench | None:
    """The band averages of the white floor; None if no spectrum reaches it."""
    if process.spectra is None:
        return None
    points = process.spectra.points
    return _averaged_bench(process, points["floor"] & ~points["line"])


def _decades(bench: Bench, values: Mapping[str, float]) -> Array:
    """log10 of model over data (N,)."""
    with np.errstate(all="ignore"):
        return np.log10(modelled_density(bench, values) / bench.points["density"])


def _spectrum_errors(bench: Bench, values: Mapping[str, float]) -> Array:
    """The RMS error of each spectrum in decades, (spectra,)."""
    return np.sqrt(by_spectrum(bench.points, _decades(bench, values) ** 2))


def _worst(process: Process, points: Points, errors: Array) -> tuple[str, str]:
    """The name and the view of the spectrum with the largest of `errors` (spectra,)."""
    spectra, row = _spectra(process), points.curves[int(np.argmax(errors))].start
    return spectra.name(points["curve"][row]), spectra.views[points["view"][row]]


def _weights(process: Process, points: Points) -> Array:
    """For each point (N,): a spectrum that meets the floor early counts as much as any other."""
    sizes = np.bincount(points["curve"])[points["curve"]]
    by_device = np.array([process.weights.get(name, 1.0) for name in _spectra(process).devices])
    weights: Array = by_device[points["device"]] * np.sqrt(len(points) / len(points.curves) / sizes)
    return weights


def _notes(process: Process, regions: Sequence[Region]) -> list[str]:
    """What was passed over, and the devices for which the card's DC is extrapolated."""
    spectra, notes = _spectra(process), list(process.spectra_notes)
    points, fitted = spectra.points, _fitted(process)
    used = spectra.within(regions)
    if lines := int(np.sum(fitted & points["line"] & ~used)):
        notes.append(f"points on lines, as from the mains, are left out: {lines}")
    unused = np.setdiff1d(points["curve"][fitted], points["curve"][used])
    if len(unused):
        listed = first_few([spectra.name(curve) for curve in unused])
        notes.append(f"spectra with no point above the floor in the regions are left out: {listed}")
    dc = process.points.take(process.transfer | process.output)
    outside = np.zeros(len(points), bool)
    for size in ("w", "l"):
        outside |= points[size] != np.clip(points[size], dc[size].min(), dc[size].max())
    if names := [spectra.devices[index] for index in np.unique(points["device"][outside & fitted])]:
        notes.append(f"no IV curves reach the size of {first_few(names)}, so its gm is a guess")
    return notes
