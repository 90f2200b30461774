"""The simulated data that a lesson can run on: the whole wafer, and small sets for single topics."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.quantities import Array
from core.errors import PinchoffError
from core.models.foundry import FoundryModel
from core.project.edits import add_data, set_extraction
from core.project.extraction import Extraction
from core.project.recipe import Recipe, Setup
from core.project.state import Project
from core.steps.run import Run
from core.training import wafer_probes as probes
from core.training.lesson import Data
from core.training.wafer import Wafer, cached_wafer
from core.training.wafer_device import bench, points_of
from core.training.wafer_plan import TYPES, die_structures
from core.verdict import Judgement

_SHORTEST = "n_w10_l0.13"
# So few that a fit takes a second.
_FEW = ("n_w10_l10", "n_w10_l1", "n_w10_l0.25", _SHORTEST, "n_w1_l10")
_FLOOR = 1e-14  # A: quieter than the wafer's instrument, so that Ioff can be read on any seed
_SUPPLY = 1.2  # V
_FLAW = 0.15  # of the true eta0: enough to fail the shortest device, while the long ones pass

# How far the slow wafer lies from the foundry's typical one: beyond the sign-off's limits, and
# inside the library's corner ss.
_SLOW_CORNER = 0.06  # V, as in foundry.lib
_THRESHOLD_SHIFT = (0.035, 0.055)  # V
_MOBILITY_FACTOR = (0.9, 0.95)

_WAFERS, _ACROSS = 2, 3  # 18 dies: a spread needs 10, and mismatch 30 pairs
_PAIR_OFFSET = 1e-3  # V: the standard deviation that a pair is sized for


def make_sample(
    data: Data,
    seed: int,
    fault: str = "",
    foundry: FoundryModel | None = None,
) -> Wafer:
    """The project that an exercise starts from, and the truth behind it."""
    if data in (Data.SLOW_WAFER, Data.REFIT):
        if foundry is None:
            raise PinchoffError(f'data = "{data}" needs the foundry\'s model to be simulated with')
        return _slow_wafer(seed, foundry) if data is Data.SLOW_WAFER else _refit(seed, foundry)
    if data is Data.FLAWED_CARD:
        return _flawed_card(seed)
    return _carded_lot(seed) if data is Data.LOT else cached_wafer(seed, fault)


@lru_cache(maxsize=2)
def _flawed_card(seed: int) -> Wafer:
    """A few devices under the wafer's own card in flow custom, with too little barrier lowering.

    `card.ioff_ratio` is the true Ioff of the shortest device over that of this card.
    """
    wafer = cached_wafer(seed, "")
    true = wafer.cards[1]
    project = _few_devices(
        lambda device, sweep: bench(device, sweep).evaluate(true)["id"],
        "BSIM-BULK",
        np.random.default_rng(seed),
    )
    flawed = {**true, "eta0": _FLAW * true["eta0"]}
    recipe = Recipe("custom", setup=Setup("bsimbulk", origin="a first extraction", values=flawed))
    project = set_extraction("", _with_start_card(project, recipe, "nMOS")).change(project)

    shortest = project.devices[_SHORTEST]
    off_bias = probes.biases(shortest, "", Kind.IV, ("vg", np.zeros(1)), ("vd", (_SUPPLY,)))
    off = bench(shortest, off_bias)
    ratio = off.evaluate(true)["id"].item() / off.evaluate(flawed)["id"].item()
    return Wafer(project, wafer.cards, {**wafer.truth, "card.ioff_ratio": ratio}, {})


@lru_cache(maxsize=2)
def _slow_wafer(seed: int, foundry: FoundryModel) -> Wafer:
    """A few devices of the foundry's process, with the truths `d_vth0` in V and `x_u0`.

    `share_of_corner` is that shift of the threshold over the one of the library's corner ss.
    """
    from core.models.compiled.engine import Bench
    from core.models.compiled.foundry_module import holding
    from core.models.compiled.registry import find_module

    chance = np.random.default_rng(seed)
    shifts = {"d_vth0": chance.uniform(*_THRESHOLD_SHIFT), "x_u0": chance.uniform(*_MOBILITY_FACTOR)}
    module = holding(find_module("bsim4"), foundry)
    project = _few_devices(
        lambda device, sweep: Bench(module, points_of(device, sweep)).evaluate(shifts)["id"],
        "BSIM4",
        chance,
    )
    truth = {**shifts, "share_of_corner": shifts["d_vth0"] / _SLOW_CORNER}
    return Wafer(project, {}, truth, {})


@lru_cache(maxsize=2)
def _refit(seed: int, foundry: FoundryModel) -> Wafer:
    """The slow wafer, with the foundry's model already over it in flow bsim4."""
    from core.flows.bsim4.starting import start_from, with_foundry

    wafer = _slow_wafer(seed, foundry)
    recipe, _ = with_foundry(Recipe("bsim4"), foundry)
    edit = start_from(wafer.project, "nMOS", recipe, "")
    return replace(wafer, project=edit.change(wafer.project))


@lru_cache(maxsize=2)
def _carded_lot(seed: int) -> Wafer:
    """One size and the matched pairs of each die, with the lot's nominal cards in flow custom.

    Besides the lot's truths, `nmos.sigma_vth` in V is the spread of that size's measured threshold,
    and `nmos.pair_area` in um^2 is the gate at which a pair's thresholds differ by 1 mV RMS.
    """
    from core.training.lot import make_lot
    from core.wafers.values import MapSpec, samples_of

    lot = make_lot(seed, _WAFERS, _ACROSS)
    size = _SHORTEST.removeprefix("n")
    devices = [each for each in lot.project.devices.values() if each.pair or size in each.name]
    sweeps = [lot.project.measurements[f"{each.name}_idvg"] for each in devices]
    project = add_data(devices, sweeps).change(Project())
    for polarity, label in TYPES.items():
        setup = Setup("bsimbulk", origin="the lot's centre", values=lot.nominal[polarity])
        subject = f"{label[0]}MOS"
        extraction = _with_start_card(project, Recipe("custom", setup=setup), subject)
        # No single die meets the centre of a lot, so it is not signed off against them.
        cards = tuple(replace(card, judgement=Judgement()) for card in extraction.cards)
        project = set_extraction("", replace(extraction, cards=cards)).change(project)

    thresholds = samples_of(project, MapSpec("vth_lin", "nMOS 10/0.13")).samples
    truth = {
        "nmos.sigma_vth": float(np.std([each.value for each in thresholds], ddof=1)),
        "nmos.pair_area": 2 * (1e6 * lot.truth["nmos.avt"] / _PAIR_OFFSET) ** 2,
    }
    return Wafer(project, lot.nominal, {**lot.truth, **truth}, {})


def _few_devices(
    current: Callable[[Device, Measurement], Array],
    model: str,
    noise: np.random.Generator,
) -> Project:
    """Id-Vg and Id-Vd of a few nMOS, whose true `current` in A comes from the `model` so named."""
    devices, measurements = [], []
    for device, sweeps in die_structures(1):
        if device.name not in _FEW:
            continue
        devices.append(device)
        for sweep in sweeps[:2]:
            columns = {**sweep.columns, **probes.read_current(current(device, sweep), noise, _FLOOR)}
            measurements.append(replace(sweep, columns=columns, notes={"Simulated with": model}))
    return add_data(devices, measurements).change(Project())


def _with_start_card(project: Project, recipe: Recipe, subject: str) -> Extraction:
    """The extraction whose card is the recipe's start card, with no step done."""
    run = Run(project, recipe.flow, subject, recipe)
    return run.described(Extraction(subject, recipe, cards=run.context(next(iter(run.steps))).cards))
