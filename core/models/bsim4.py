"""BSIM4, as VACASK ships it."""

LISTING = {
    "kind": "compiled",
    "title": "BSIM4",
    "place": 3,
    "library": "bsim4v8.osdi",
    "native": {"spectre": "bsim4", "hspice_level": 54, "version": "4.8"},
    "cards": r"bsim4|level=(14|54)\b",
}
