"""Which notes are facts of the measurement, and which only look like them."""

import pytest

from project_files.readers.statements import of_the_measurement, statements


def facts(*lines):
    return {key: value for line in of_the_measurement(lines) for key, _, value in statements(line, [])}


@pytest.mark.parametrize(
    ("note", "expected"),
    [
        ("Vgs = 0.6 V Vds=50mV", {"vg": 0.6, "vd": 0.05}),
        ("Drain Voltage: 0.05 V", {"vd": 0.05}),
        ("Drain-to-source voltage (mV) = 50", {"vd": 0.05}),
        ("drain_bias = 1.2", {"vd": 1.2}),
        ("Transfer curve with a drain bias of 100 mV", {"vd": 0.1}),
        ("Substrate bias -1 V", {"vb": -1}),
        ("Drain held at 0.1 V", {"vd": 0.1}),
        ("Drain Voltage Set Point: 0.1 V", {"vd": 0.1}),
        ("nMOS W10u L180n", {"w": 1e-5, "l": 1.8e-7}),
        ("Vsb = 1 V", {"vb": -1}),
        ("vds=-0.05/Vs=0", {"vd": -0.05, "vs": 0}),
        ("Step Information: Vgs=600m L=1u (Run: 1/2)", {"vg": 0.6, "l": 1e-6}),
        ("Chuck temperature (K): 77", {"temp": -196.15}),
        ("Temp_K = 300", {"temp": 26.85}),
        ("T = 300 degK", {"temp": 26.85}),
        ("Temperature: 300 (in kelvin)", {"temp": 26.85}),
        ("Measured at 4.2 K", {"temp": -268.95}),
        ("T = 85 °C", {"temp": 85}),
        ("Channel length: 0.18 microns", {"l": 0.18e-6}),
        ("W/L = 10/0.5 um", {"w": 1e-5, "l": 5e-7}),
        ("After stress, Vds = 0.1 V", {"vd": 0.1}),
        ("Stressed at Vg = 3 V, measured at Vd = 0.1 V", {"vd": 0.1}),
        ("Max Vds: 5, Vds: 0.1", {"vd": 0.1}),
        ("Vds = 0.1 V Max Vgs = 2 V", {"vd": 0.1}),
    ],
)
def test_a_fact_is_read_however_it_is_worded(note, expected):
    assert facts(note) == pytest.approx(expected)


@pytest.mark.parametrize(
    "note",
    [
        "Max Vds: 5",
        "Maximum Gate Voltage: 1.2 V",
        "Vds (max) = 5",
        "Vds = 5 V (limit)",
        "Vds_max = 5",
        "Max. Vds = 5",
        "Stress.Vg = 3",
        "Trace L = 5 mm",
        "Pulse width: 10u",
        "Cable length = 50 mm",
        "Finger width = 2 um",
        "Stress Vg = 2.5 V, Vd = 1 V",
        "Stress: T = 125 C",
        "Vg = 2.5 V during stress",
        "Anneal temperature: 150 C",
        "Annealed at 150 C",
        "Hotplate temperature = 120 C",
        "Vg = 0 to 1.2 V",
        "Vg: 0..1.2",
        "Vd = 0.05, 1.2 V",
        "T = 298",
        "Wafer L 3",
    ],
)
def test_a_note_on_something_else_is_no_fact(note):
    assert facts(note) == {}


def test_a_section_on_a_stress_ends_at_the_next_heading():
    assert facts("[Stress]", "Vg = 3 V", "Temp = 125 C", "[Sweep]", "Vd = 0.1 V") == {"vd": 0.1}


def test_what_is_passed_over_is_said():
    warnings = []
    assert list(statements("Anneal temperature = 150 C", warnings)) == []
    assert "'Anneal temperature = 150 C' is not taken" in warnings[0]
