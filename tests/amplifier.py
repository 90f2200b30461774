"""What the bench is checked against: a transient in ngspice, and the gain that S-parameters give."""

import subprocess

import numpy as np

from core.bench.balance import termination
from core.simulators.running import read_raw
from project_files.cards.export import export_cards

STEPS = 400  # a period


def transient_harmonics(ngspice, folder, card, setup, pin, periods):
    """The power into the load's resistor at f0, 2 f0 and 3 f0 in dBm, in the last of so many periods.

    The drive is a voltage behind the source's resistor, and `m` instances are really there.
    """
    export_cards([card], "ngspice", folder / "card.lib", "dut")
    (rg, lg, cg), (rd, ld, cd) = (termination(complex(z), setup.freq) for z in (setup.source, setup.load))
    amplitude, step = np.sqrt(8 * rg * 1e-3 * 10 ** (pin / 10)), 1 / setup.freq / STEPS
    instances = "\n".join(f"x{k} d g 0 0 dut w={setup.w} l={setup.l} nf={setup.nf}" for k in range(setup.m))
    (folder / "stage.cir").write_text(f"""stage
.include card.lib
.options temp={setup.temp} reltol=1e-6 filetype=binary
vin in 0 dc {setup.vg} sin({setup.vg} {amplitude} {setup.freq})
vgg gg 0 {setup.vg}
vdd dd 0 {setup.vd}
rg in g {rg}
lg gg g {lg}
cg gg g {cg}
rd dd d {rd}
ld dd d {ld}
cd dd d {cd}
{instances}
.save v(d)
.tran {step} {periods / setup.freq} {(periods - 2) / setup.freq} {step}
.end
""")
    subprocess.run([ngspice, "-n", "-b", "-r", "stage.raw", "stage.cir"], cwd=folder, capture_output=True, check=True)
    found = read_raw(folder / "stage.raw")
    volts = np.interp((periods - 1) / setup.freq + step * np.arange(STEPS), found["time"], found["v(d)"])
    peaks = 2 * np.abs(np.fft.rfft(volts))[1:4] / STEPS
    return 10 * np.log10(peaks**2 / (2 * rd) / 1e-3)


def transducer_gain(s, source, load):
    """In dB, from S (2, 2) in 50 ohm."""
    gs, gl = ((z - 50) / (z + 50) for z in (source, load))
    below = (1 - s[0, 0] * gs) * (1 - s[1, 1] * gl) - s[0, 1] * s[1, 0] * gs * gl
    return 10 * np.log10((1 - abs(gs) ** 2) * abs(s[1, 0]) ** 2 * (1 - abs(gl) ** 2) / abs(below) ** 2)
