from tests.benchmarks.long_use import census, one_round, perform


def test_a_second_round_of_use_leaves_no_more_threads_or_widgets(user, example):
    counts = []
    for _ in range(2):
        for _, action in one_round(user.window, example, tools=("Write report",)):
            perform(user.window, action)
        counts.append(census())
    assert user.failures == []
    assert all(second <= first for first, second in zip(*counts, strict=True))
