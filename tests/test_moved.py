from importlib import import_module

import pytest

from neuroscd._moved import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_imported_by_its_old_name(old):
    module, home = (import_module(f"neuroscd.{name}") for name in (old, MOVED[old][0]))
    public = {name: value for name, value in vars(home).items() if not name.startswith("_")}
    assert public
    assert all(getattr(module, name) is value for name, value in public.items())


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("neuroscd.nothing")
