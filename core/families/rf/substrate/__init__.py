"""The thesis's circuit with gate and substrate resistance, on which the noise flow builds too.

Departures from Chalkiadaki's thesis (2016):

- Eq. 3.12d has Re Y22 in its denominator, where Re Y12 belongs. `cms` is taken from eq. 3.7d, which
  is equivalent to the mended form.
- Eq. 3.7 drops first-order terms in gm. The direct `cm` really holds gm·rg·Cgg, and the direct
  `cdb` gm·rg·cgd, so in strong inversion the direct `rb`, `cgb` and `cms` are far off. The card
  holds the exact fit, with the direct value beside it.
- The thesis averages each element over frequency. Here eq. 3.12 is applied once, to ω² terms fitted
  over the band, which the scatter at low frequencies disturbs less.
"""
