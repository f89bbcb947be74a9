"""`Project`'s methods that change its scenes or its ground system."""

from collections.abc import Sequence
from contextlib import closing
from os import PathLike
from typing import TYPE_CHECKING

from dvpspot.api.base import AnyPath, Calls
from dvpspot.formats.deliveries import open_scenes
from dvpspot.imagery.scene import Scene
from dvpspot.options.control import ReprojectOptions
from dvpspot.project.store import ProjectStore

if TYPE_CHECKING:
    from dvpspot.operations.scenes.changing import SceneChange
    from dvpspot.operations.scenes.reprojecting import Reprojection


def opened(scenes: Sequence[AnyPath | Scene]) -> list[Scene]:
    return [one for each in scenes for one in ([each] if isinstance(each, Scene) else open_scenes(each))]


class ChangingCalls(Calls):
    def add_scenes(self, scenes: Sequence[AnyPath | Scene] | AnyPath | Scene) -> "SceneChange":
        """Add deliveries, or the colour half of a scene. The other scenes keep their orientation."""
        from dvpspot.operations.scenes.changing import add_scenes

        return add_scenes(
            self._store, opened([scenes] if isinstance(scenes, str | PathLike | Scene) else scenes)
        )

    def remove_scenes(self, names: Sequence[str] | str) -> "SceneChange":
        """Features measured in them stay. Adding an image back restores its measurements."""
        from dvpspot.operations.scenes.changing import remove_scenes

        return remove_scenes(self._store, [names] if isinstance(names, str) else names)

    def rename_scene(self, name: str, new_name: str) -> "SceneChange":
        from dvpspot.operations.scenes.changing import rename_scene

        return rename_scene(self._store, name, new_name)

    def reproject(self, crs: str | None = None, heights: str | None = None) -> "Reprojection":
        """Convert all that the project holds to another CRS, other heights, or both."""
        from dvpspot.operations.scenes.reprojecting import reproject

        options = ReprojectOptions.of(locals())
        with closing(ProjectStore(self._store.path)) as store:
            result = reproject(store, options)
        self._store.close()
        self._store = ProjectStore(store.path)
        return result
