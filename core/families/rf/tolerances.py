"""What is asked of a small-signal model, whichever flow fits it. Each is an RMS error."""

S_PERCENT = 5.0
"""Of an entry of S, in per cent of its largest magnitude: 0.4 dB of gain, or 3 degrees of phase."""

FT_PERCENT = 5.0
"""Of the peak Ft over the biases. It is gm over a capacitance, and each is asked for to 5 %."""

FMAX_PERCENT = 10.0
"""Of the peak Fmax, which is mostly extrapolated, and hangs on the small real parts of Y."""

NFMIN_DB = 0.2
"""About what a tuner bench repeats to."""

RN_PERCENT = 10.0
YOPT_PERCENT = 15.0
"""Of Gopt and Bopt, against |Yopt|.

The noise figure is flat about its optimum, so this costs little.
"""
