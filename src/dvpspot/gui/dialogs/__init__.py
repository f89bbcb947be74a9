"""Dialogs, one a module. The window names them as `dialogs.export`, and each is loaded only then."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dvpspot.gui.dialogs import (  # noqa: F401
        assessment,
        bindings,
        buildings,
        cache,
        catalogue,
        change,
        dem_making,
        doctor,
        earth,
        export,
        go_to,
        grids,
        images,
        import_vectors,
        labels,
        measures,
        new_project,
        numbers,
        outdated,
        points,
        relief,
        relink,
        scenes,
        shortcut_sheet,
        simulation,
        snapshot,
        team,
        terrain,
        typed_vertex,
    )
else:

    def __getattr__(name: str) -> ModuleType:
        if not find_spec(f"{__name__}.{name}"):
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
