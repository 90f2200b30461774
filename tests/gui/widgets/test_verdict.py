from itertools import combinations

from core.verdict import Verdict
from gui.widgets.verdict import VerdictBadge, state_icon, verdict_icon


def pixels(icon):
    image = icon.pixmap(16).toImage()
    return [image.pixelColor(x, y) for x in range(image.width()) for y in range(image.height())]


def test_verdicts_differ_in_outline_and_only_a_pass_is_green(qapp):
    judged = [verdict_icon(verdict) for verdict in (Verdict.PASS, Verdict.WARN, Verdict.FAIL)]
    for first, second in combinations(map(pixels, judged), 2):
        assert sum((a.alpha() > 127) != (b.alpha() > 127) for a, b in zip(first, second, strict=True)) > 20

    def green(icon):
        return any(c.alpha() > 127 and c.green() > max(c.red() + 60, c.blue()) for c in pixels(icon))

    others = [verdict_icon(None), *map(state_icon, ("skipped", "ready", "running", "stale", "no data"))]
    assert [green(icon) for icon in (*judged, *others)] == [True] + [False] * 8


def test_a_badge_says_its_verdict_in_words(qtbot):
    qtbot.addWidget(badge := VerdictBadge())
    badge.show_verdict(Verdict.FAIL)
    assert (badge.state, badge.text(), badge.isVisible()) == ("fail", "Fail", True)
    badge.show_verdict(None)
    assert badge.text() == "Not judged"
    badge.show_state("")
    assert badge.isHidden()
