from core.steps.run import Run
from gui.state.jobs import Jobs
from tests.benchmarks.long_use import census
from tests.benchmarks.main_window import browsing, looking


def test_a_second_round_of_use_leaves_no_more_threads_or_widgets(user, example, tmp_path):
    project, counts = Run(example, "acm7", user.session.subject).run_all()[0].apply(example), []
    for _ in range(2):
        user.session.load(project)
        for use in (looking, browsing):
            for _, action in use(user.window, tmp_path):
                action()
                user.wait()
        # An autosave or a data check may be under way, the likelier the slower the machine.
        user.qtbot.waitUntil(lambda: not any(jobs.busy for jobs in user.window.findChildren(Jobs)))
        counts.append(census())
    assert user.failures == []
    assert all(second <= first for first, second in zip(*counts, strict=True))
