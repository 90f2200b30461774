import numpy as np
import pytest

from core.families.rf.merit import figures
from core.measured.rf import gather
from core.project.state import Project
from core.rf.merit import oscillation_frequency, unilateral_gain
from project_files.imports.importing import import_edit, scan


def gathered(path, **options):
    project = import_edit(Project(), scan([path]))[0].apply(Project())
    (device,) = project.devices
    return gather(project, device, options)


@pytest.mark.parametrize(
    ("path", "bound"),
    [
        ("simulated-rf/answer/spar.mdm", 0.05),
        ("hftools/mdif/MDIFTest.mdif", 0.05),
        ("hftools/citi/multi_dim_sweep.citi", 0.07),
        ("muwave/FP1.mdif", 0.2),
    ],
)
def test_fmax_from_half_its_band_is_near_where_u_really_crosses(shared_data, path, bound):
    data, misses = gathered(shared_data / path), []
    for freq, y, valid, whole in zip(data.freq, data.y, data.valid, figures(data, data.y).oscillations, strict=True):
        low = valid & (freq < whole.fmax / 2)
        if not whole.extrapolated and low.sum() >= 5:
            rule = freq[low][-1] * np.sqrt(np.abs(unilateral_gain(y[low][-1])))
            misses.append(np.array([oscillation_frequency(freq, y, low).fmax, rule]) / whole.fmax - 1)
    ours, rule = np.median(np.abs(misses), axis=0)
    print(f"{path}: {len(misses)} biases, median miss {ours:.1%}; by 20 dB a decade {rule:.1%}")
    assert ours < bound


def test_sweeps_against_bias_at_one_frequency(shared_data):
    assert gathered(shared_data / "pinn-hemt").freq.shape == (1, 801)
    data = gathered(shared_data / "pinn-hemt" / "s_at_f_vs_Vg.mdm")
    assert data.freq.shape[1] == 1
    assert data.bias_curves[0] == "vg"
    assert np.isfinite(figures(data, data.y).ft).any()
