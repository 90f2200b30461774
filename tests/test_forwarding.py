"""The imports of earlier releases."""

from importlib import import_module

import pytest

import core.moved
import gui.moved
import project_files.moved

MOVED = core.moved.MOVED | gui.moved.MOVED | project_files.moved.MOVED


@pytest.mark.parametrize("old", MOVED)
def test_an_old_import_gives_the_object_at_its_new_home(old):
    (module, _, name), (home, _, new_name) = old.partition(":"), MOVED[old].partition(":")
    if name:
        assert getattr(import_module(module), name) is getattr(import_module(home), new_name or name)
    else:
        assert import_module(module) is import_module(home)
        assert import_module(home).__name__ == home


def test_a_module_can_be_taken_from_a_package_that_is_gone():
    from core.flows.process import goals

    from core.families.process import goals as now

    assert goals is now


def test_what_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("core.flows.process.nothing")
    with pytest.raises(ImportError):
        from core.flows.base import Nothing  # noqa: F401
