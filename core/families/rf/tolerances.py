"""What is asked of a small-signal model, whichever flow fits it. Each is an RMS error."""

from core.data.figure_table import FIGURES

S_PERCENT = 5.0
"""Of an entry of S, in per cent of its largest magnitude: 0.4 dB of gain, or 3 degrees of phase."""

Y_PERCENT = 5.0
"""Of the real or the imaginary part of an entry of Y, in per cent of its peak over all biases."""

GM_PERCENT = 5.0
"""Of the peak gm, between S and the DC curves: what a card is asked to meet in each."""

FT_PERCENT = FIGURES["ft"].limit
"""Of the peak Ft over the biases. It is gm over a capacitance, and each is asked for to 5 %."""

FMAX_PERCENT = FIGURES["fmax"].limit
"""Of the peak Fmax, which is mostly extrapolated, and hangs on the small real parts of Y."""

NFMIN_DB = 0.2
"""About what a tuner bench repeats to."""

RN_PERCENT = 10.0
YOPT_PERCENT = 15.0
"""Of Gopt and Bopt, against |Yopt|.

The noise figure is flat about its optimum, so this costs little.
"""
