"""The drain currents that part on from weak inversion, so that the errors of all cards mean the same."""

ON_CURRENT = 1e-6  # A per square, W/L: above this a transistor is on
WEAK_CURRENT = 1e-9  # A per square: below this, leakage may outweigh the channel
ON_SHARE = 0.01  # of the largest current: stands for ON_CURRENT where the size is not known or not used
