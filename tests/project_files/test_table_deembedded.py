"""`import` and `table --deembedded`, against results that others worked out."""

import csv
import io

import numpy as np
import pytest

from main import main

S = [f"s{entry}_{part}" for entry in ("11", "12", "21", "22") for part in ("re", "im")]


@pytest.fixture
def table(shared_data, tmp_path, capsys):
    """Imports files once under a name, and gives the rows that `table` prints and its warnings."""

    def run(paths, *arguments):
        project = tmp_path / f"{paths[0].replace('/', '_')}.h5"
        if not project.exists():
            assert main(["import", str(project), *(str(shared_data / path) for path in paths)]) == 0
        capsys.readouterr()
        main(["table", str(project), *arguments])
        out, err = capsys.readouterr()
        return list(csv.DictReader(io.StringIO(out))), err

    return run


def numbers(rows, names):
    return np.array([[float(row[name]) for name in names] for row in rows if row[names[0]]])


def miss_in_s(ours, theirs):
    assert np.array_equal(numbers(ours, ["freq"]), numbers(theirs, ["freq"]))
    difference = numbers(ours, S) - numbers(theirs, S)
    miss = np.hypot(difference[:, ::2], difference[:, 1::2]).max()
    print(f"{len(difference)} points, largest miss in S {miss:.2g}")
    return miss


def test_ihp_s_own_result(table):
    folder = ["ihp-sg13g2/hbt"]
    ours, said = table(folder, "--measurement", "[S]", "--deembedded")
    assert miss_in_s(ours, table(folder, "--measurement", "[S_deemb]")[0]) < 1e-3
    assert said.splitlines() == [
        "warning: D43: de-embedded with dummy_open_D53.mdm as open and dummy_short_D63.mdm as short"
    ]


def test_the_gan_hemt(table):
    files = [f"gan-hemt-sandeep/{name}.s2p" for name in ("device", "open", "short")]
    assert miss_in_s(table(files, "--deembedded")[0], table(["gan-hemt-sandeep/device_OSDeemb.s2p"])[0]) < 1e-6


def test_the_simulated_device_without_its_pads(table):
    ours, said = table(["simulated-rf/raw"], "--deembedded")
    plain = table(["simulated-rf/raw"], "--deembedded", "--option", "deembedding=none")[0]
    theirs = table(["simulated-rf/answer"])[0]
    assert miss_in_s(ours, theirs) < 1e-6
    names = ["nfmin_db", "rn", "gopt", "bopt"]
    found, answer = numbers(ours, names), numbers(theirs, names)
    print(f"{len(found)} points, largest miss in NFmin {np.abs(found - answer)[:, 0].max():.2g} dB")
    assert np.abs(found - answer)[:, 0].max() < 1e-3
    np.testing.assert_allclose(found, answer, rtol=1e-4)
    assert len(said.splitlines()) == 1
    assert np.abs(numbers(plain, names) - answer)[:, 0].max() > 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--deembedded", "--option", "thru=a"], "has deembedding, open, short"),
        (["--deembedded", "--option", "open=other"], "no open dummy is named 'other'"),
        (["--deembedded", "--measurement", "open"], "nothing to de-embed"),
        (["--option", "open=none"], "give --deembedded"),
    ],
)
def test_a_wrong_request_prints_no_table(table, arguments, message):
    rows, said = table(["gan-hemt-sandeep/device.s2p", "gan-hemt-sandeep/open.s2p"], *arguments)
    assert not rows
    assert message in said
