"""Change between dates, volumes and cross-sections."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dvpspot.api.base import AnyPath, Calls
from dvpspot.options.change import ChangeOptions
from dvpspot.progress import Progress, silent

if TYPE_CHECKING:
    from dvpspot.operations.products.change import Change
    from dvpspot.terrain.change.measures import Section, Volume


class ComparingCalls(Calls):
    def change(
        self,
        output: AnyPath,
        *,
        before: AnyPath | None = None,
        after: AnyPath | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        register: bool = True,
        min_height: float | None = None,
        min_area: float | None = None,
        polygons: AnyPath | None = None,
        progress: Progress = silent,
    ) -> "Change":
        """As `dvpspot.change`, with this project for the date that is not named."""
        from dvpspot.operations.products.change import find_change

        return find_change(self._store, ChangeOptions.of(locals()), progress)

    def volume(self, polygon: Sequence[Sequence[float]], base: float | str = "rim") -> "Volume":
        """Of the surface inside these vertices, above its `rim`, the `terrain` or a level."""
        from dvpspot.operations.products.measures import drawn, measure_volume

        return measure_volume(self._store, [drawn(polygon, closed=True)], base)

    def cross_section(self, line: Sequence[Sequence[float]]) -> "Section":
        """The surface and the terrain along these vertices."""
        from dvpspot.operations.products.measures import cross_section, drawn

        return cross_section(self._store, drawn(line, closed=False))
