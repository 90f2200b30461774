"""What is asked of a process card's errors, which are means over its devices and temperatures."""

from core.steps.judging import Tolerance

_LEAKAGE = 0.3  # decades, as for Ioff in sign-off: a leakage current is wanted to a factor of two

CARD_TOLERANCES = {
    "id_on_rms_percent": Tolerance("Id above threshold", 5.0),
    "id_sub_rms_decades": Tolerance("Id below threshold", 0.1, "dec"),
    "gm_rms_percent": Tolerance("gm", 5.0, "% of peak"),
    "gds_rms_decades": Tolerance("gds", 0.114, "dec"),  # 30 %, as for the gain in sign-off
    "gate_cv_rms_percent": Tolerance("Gate capacitance", 5.0),
    "junction_cv_rms_percent": Tolerance("Junction capacitance", 5.0),
    "ig_rms_decades": Tolerance("Gate current", _LEAKAGE, "dec"),
    "ib_rms_decades": Tolerance("Bulk current", _LEAKAGE, "dec"),
    "junction_current_rms_decades": Tolerance("Junction current", _LEAKAGE, "dec"),
    # 40 % in power, or 19 % in voltage; one spectrum, with its device's own traps, may be twice off.
    "flicker_rms_decades": Tolerance("1/f noise", 0.15, "dec"),
    "flicker_worst_rms_decades": Tolerance("The worst 1/f spectrum", 0.3, "dec"),
}
