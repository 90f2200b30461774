"""The table of device facts for SKY130's series in SA, and for its matched pairs."""

SERIES = (2.5, 1.11, 0.68, 0.48, 0.35, 0.265)  # SA = SB in um, in the order of the pins
# By module: the place in the series of the transistor at pins 3 and 4, at 4 and 5, and so on.
NMOS = {8434: (0, 1, 2, 3, 4, 5, 0, 1, 2), 8436: (0, 1, 2, 3, 4, 5, 0, 1, 2)}
PMOS = {
    8404: (0, 1, 2, 3, 4, 5, 0, 1, 2),
    8405: (3, 4, 5, 0, 1, 2, 3, 4, 5),
    8407: (3, 4, 5, 0, 1, 2, 3, 4, 5),
    8413: (1, 1, 0, 0, 0, 0, 0, 0, 0),  # by the tile's pad table; these differ in a neighbouring gate too
}


def write_sky130_facts(path, polarity):
    """Write the table for nfet_01v8 (`polarity` "n") or for pfet_01v8 ("p"), and return its path."""
    rows = ["device,sa (um),sb (um),pair"]
    for module, places in (NMOS if polarity == "n" else PMOS).items():
        for pin, place in enumerate(places, 3):
            pins = f"{pin}_{pin + 1}" if polarity == "n" else f"{pin + 1}_{pin}"
            rows.append(f"{module}_{pins},{SERIES[place]},{SERIES[place]},")
    module = 2602 if polarity == "n" else 2605
    rows += [f"{module}_1_{pin},,,{module}_{(pin - 1) // 2}" for pin in range(3, 11)]
    path.write_text("\n".join(rows) + "\n")
    return path
