"""Import paths of earlier releases."""

import pickle
from importlib import import_module

import pytest

from controller._moved import _MOVED


@pytest.mark.parametrize(("old", "new"), _MOVED.items())
def test_an_old_path_gives_the_module_at_the_new_one(old, new):
    assert import_module(old) is import_module(new)
    assert import_module(new).__spec__.name == new


def test_an_old_module_can_be_imported_from_its_package():
    from controller.building import units

    from controller.service import store

    assert units.parse_duration_s("2h") == 7200
    assert store.__name__ == "controller.service.state.store"


def test_a_pickle_that_names_an_old_path_opens():
    assert (
        pickle.loads(b"ccontroller.building.timeline\nTimeline\n.").__module__ == "controller.site.timeline"
    )


def test_a_path_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("controller.building.nothing")
