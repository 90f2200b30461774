"""The curves of current that the large-signal models are fitted to."""

from dataclasses import replace

import numpy as np

from core.data.levels import ON_SHARE
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.families.large_signal.data import LargeData
from core.fitting.residuals import Residual
from core.measured.dc import Sweeps
from core.rf.cold import COLD_VDS
from core.steps.memo import remembered
from core.steps.target import Target

_WEAKEST = 1e-4  # of the largest current: what lies below hardly shapes a waveform
_WEAK_DECADES = 0.3  # RMS allowed near threshold: a factor of two in a current that adds little
_GDS_PERCENT = 30.0  # as for the intrinsic gain in sign-off
_FLAT = 0.05  # of Id/Vd: an error of 30 % in so small a gds moves Id by 1.5 % over the whole sweep


class _SignedGds(Target):
    """A gds that heat takes through zero. Its negative values count, and its error stays finite."""

    def residuals(self, modelled: Points, rows: Mask) -> Array:
        """Relative, but to no less than a share of Id/Vd."""
        measured = self.measured[rows]
        least = _FLAT * np.abs(self.points["id"][rows] / self.points["vd"][rows])
        misses: Array = (modelled["gds"][rows] - measured) / np.maximum(np.abs(measured), least)
        return misses


@remembered(16)
def current_targets(data: LargeData, dc: Sweeps) -> tuple[Target, ...]:
    """Id, gm and gds where the channel is on, and Id on a log scale below that.

    `dc` is one of the data's.
    """

    def above(points: Points, share: float) -> Mask:
        flowing = dc.trusted(points) if data.swept else np.abs(points["vd"]) > COLD_VDS
        large: Mask = flowing & (np.abs(points["id"]) >= share * data.peak)
        return large

    transfer, output = dc.transfer, dc.output
    weak = transfer if len(transfer) else output
    targets = [
        Target("id_vd", "Id against Vd", output, "vd", "id", above(output, ON_SHARE)),
        Target("id_vg", "Id against Vg", transfer, "vg", "id", above(transfer, ON_SHARE)),
        Target(
            "id_weak",
            "Id near threshold",
            weak,
            "vg" if weak is transfer else "vd",
            "id",
            above(weak, _WEAKEST) & ~above(weak, ON_SHARE),
            Residual.LOG,
            log=True,
            tolerance=_WEAK_DECADES,
        ),
    ]
    if data.swept and (off := above(transfer, 0.0) & ~above(transfer, _WEAKEST)).any():
        title = "Id below threshold"
        # Sign-off judges it, as swing and Ioff.
        targets.append(Target("id_off", title, transfer, "vg", "id", off, Residual.LOG, log=True, tolerance=np.inf))
    if data.swept:
        rising = above(output, ON_SHARE) & (output["gds"] > 0)
        on = above(transfer, ON_SHARE)
        targets.append(Target("gm", "gm", transfer, "vg", "gm", on, Residual.ABSOLUTE))
        gds = Target("gds", "gds", output, "vd", "gds", rising, log=True, tolerance=_GDS_PERCENT)
        if data.droops:
            conducting = above(output, ON_SHARE)
            gds = _SignedGds("gds", "gds", output, "vd", "gds", conducting, tolerance=_GDS_PERCENT)
        targets.append(gds)
    return tuple(replace(each, clear=above(each.points, 0.0)) for each in targets if len(each.points))
