import numpy as np
import pytest
from numpy.testing import assert_allclose
from skrf.io import Touchstone

from core.errors import FileError
from project_files.imports.importing import scan
from project_files.writers.touchstone import write_touchstone

FREQ = np.array([2e9, 1e9])
S = np.array([[[0.1 + 0.2j, 0.01j], [3 - 1j, 0.4]], [[0.5, 0.02j], [4 - 2j, -0.3j]]]) / 3
NOISE = {"freq": [1.5e9], "nfmin_db": [1.25], "rn": [20.0], "gopt": [0.012], "bopt": [-0.016]}


def test_scikit_rf_reads_what_is_written(tmp_path):
    write_touchstone(tmp_path / "a.s2p", FREQ, S, NOISE)
    other = Touchstone(tmp_path / "a.s2p")
    assert other.f.tolist() == [1e9, 2e9]
    assert_allclose(other.s, S[::-1], rtol=1e-13)
    assert_allclose(other.noise, [[1.5e9, 1.25, 0.5, 90, 0.4]])


def test_comments_stay_comments_and_give_the_bias_back(tmp_path):
    write_touchstone(tmp_path / "a.s2p", FREQ, S, NOISE, ["Vg = 0.6 V  Vd = 1.2 V  T = 85 °C", "名\r# MHz Z\n3 0 0"])
    s, noise = scan([tmp_path]).files[0].measurements
    assert (tmp_path / "a.s2p").read_text().isascii()
    assert (s.temp, s.columns["vg"][0], noise.columns["vd"][0], s.columns["freq"].tolist()) == (
        85,
        0.6,
        1.2,
        [1e9, 2e9],
    )
    assert_allclose([noise.columns[key] for key in NOISE], list(NOISE.values()))


@pytest.mark.parametrize(
    ("freq", "s", "noise", "cause"),
    [
        (FREQ, S[:1], None, "2 x 2 matrix"),
        ([1, 1], S, None, "twice at 1 Hz"),
        (FREQ, S * np.nan, None, "S-parameters are not finite"),
        (FREQ, S, {**NOISE, "rn": [np.inf]}, "noise parameters are not finite"),
        (FREQ, S, {**NOISE, "freq": [3e9]}, "cannot start above"),
    ],
)
def test_what_the_format_cannot_hold_is_not_written(tmp_path, freq, s, noise, cause):
    with pytest.raises(FileError, match=cause):
        write_touchstone(tmp_path / "a.s2p", freq, s, noise)
    assert not list(tmp_path.iterdir())
