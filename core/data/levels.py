"""The drain currents that part on from weak inversion, so that all cards' errors mean the same."""

ON_CURRENT = 1e-6  # A per square, W/L: above this a transistor is on
WEAK_CURRENT = 1e-9  # A per square: below this, leakage may outweigh the channel
# Of the largest current: stands for ON_CURRENT where the size is not known or not used.
ON_SHARE = 0.01
