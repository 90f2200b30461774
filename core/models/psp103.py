"""PSP 103, as VACASK ships it."""

LISTING = {
    "kind": "compiled",
    "title": "PSP 103",
    "place": 2,
    "library": "psp103v4.osdi",
    "native": {"spectre": "psp103", "hspice_level": 69, "version": "103.4"},
    "smooth_at_zero": True,
    "cards": r"psp|level=69\b",
}
