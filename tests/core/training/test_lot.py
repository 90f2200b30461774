"""The simulated lot has the spread and the mismatch that it claims."""

import numpy as np
import pytest

from core.data.measurement import Kind
from core.errors import PinchoffError
from core.training.lot import make_lot
from core.wafers.maps import MapSpec, WaferMap
from core.wafers.values import samples_of


def test_the_dies_have_the_stated_spread(small_lot):
    def drawn(polarity, name):
        return np.array([cards[polarity][name] for cards in small_lot.cards.values()])

    truth = small_lot.truth
    assert drawn(1, "vfb").std(ddof=1) == pytest.approx(truth["sigma.nmos.vfb"])
    assert drawn(-1, "toxe").std(ddof=1) / small_lot.nominal[-1]["toxe"] == pytest.approx(truth["sigma.toxe"])
    assert np.corrcoef(drawn(1, "vfb"), drawn(-1, "vfb"))[0, 1] == pytest.approx(truth["correlation.vfb"])
    assert np.corrcoef(drawn(1, "lint"), drawn(-1, "lint"))[0, 1] == pytest.approx(1)


def test_the_measured_threshold_follows_each_dies_flat_band(small_lot):
    wafer_map = WaferMap(small_lot.project, MapSpec("vth_lin", "pMOS 10/10"))
    flat_band = [small_lot.cards[die][-1]["vfb"] for die in wafer_map.dies]
    assert np.corrcoef(flat_band, [each.value for each in wafer_map.dies.values()])[0, 1] > 0.9


def test_the_pairs_follow_pelgroms_law(small_lot):
    project, scaled = small_lot.project, []
    for label, prefix in (("nmos", "nMOS"), ("pmos", "pMOS")):
        for size in ("0.5/0.25", "1/0.5", "2/1", "5/4"):
            samples = samples_of(project, MapSpec("vth_lin", f"{prefix} {size}")).samples
            for a, b in zip(samples[::2], samples[1::2], strict=True):
                one, other = project.devices[a.subject], project.devices[b.subject]
                assert (one.pair, one.die) == (other.pair, other.die)
                scaled.append((a.value - b.value) * np.sqrt(one.w * one.l / 2) / small_lot.truth[f"{label}.avt"])
    assert len(scaled) == 72
    assert np.std(scaled) == pytest.approx(1, abs=0.25)  # three standard errors


def test_a_spectrum_falls_as_stated_and_has_mains_lines(small_lot):
    (spectrum,) = small_lot.project.measurements_of("wafer1_x0y0_p_w10_l0.13", Kind.FLICKER)
    strong = spectrum.columns["curve"] == 3
    freq, sid = (np.log10(spectrum.columns[name][strong]) for name in ("freq", "sid"))
    is_line = sid + freq > np.median(sid + freq) + 0.7
    assert (10 ** freq[is_line]).round() == pytest.approx([50, 251])
    assert -np.polyfit(freq[~is_line], sid[~is_line], 1)[0] == pytest.approx(small_lot.truth["pmos.ef"], abs=0.02)
    assert spectrum.simulated
    assert spectrum.columns["vg"].max() < 0


def test_a_wafer_with_no_centre_is_refused():
    with pytest.raises(PinchoffError, match="odd number"):
        make_lot(across=4)
