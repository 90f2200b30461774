from core.drawing.plots import axis


def test_a_mirrored_ratio_reads_as_a_magnitude():
    assert [axis(name, -1).label for name in ("gm_id", "id", "gm")] == ["gm/|Id|", "\N{MINUS SIGN}Id", "gm"]
    assert axis("gm_id").label == "gm/Id"
