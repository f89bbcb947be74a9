"""The point in hand, and what the operator does to the points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.imagery.scene import Scene
from dvpspot.matching.transfer import transfer
from dvpspot.operations.control.control_import import converted
from dvpspot.orientation.points import GroundPoint, Measurement, PointSet, Role
from dvpspot.plotter.latest import Latest
from dvpspot.plotter.orienting.places import Coverage, point_places
from dvpspot.plotter.orienting.rows import PointRow, point_rows
from dvpspot.plotter.orienting.solver import Solver
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import shown_at
from dvpspot.sensors.model import EARTH_HEIGHTS_M
from dvpspot.sensors.viewing import Viewing, inside, project
from dvpspot.signals import Signal

_NEAR_SEARCH_PX = 8.0
_FAR_SEARCH_M, _FAR_SEARCH_PX = 2000.0, 400.0  # the smaller holds
_EDGE_PX = 200  # a poor orientation may put a point this far outside a scene that shows it


class Workspace:
    """`selected` may name a new point, which joins the project once it is measured or given coordinates."""

    def __init__(self, plotter: Plotter) -> None:
        self.plotter, self.project = plotter, plotter.project
        self.solver = Solver(plotter)
        self.selected: str | None = None
        self.rows: list[PointRow] = []
        self.places: Floats = np.empty((0, 3))  # of the rows, as (lon, lat, height)
        self.listed = "all"  # or the role or state of the points in the table and the stereo view
        self.coverage: Coverage | None = None
        self.chosen: Signal[[]] = Signal()  # another point is in hand
        self.surveyed: Signal[[]] = Signal()  # the rows, places and coverage
        self._surveying = Latest(plotter)
        self._last_pointed: str | None = None  # a scene
        self.solver.changed.connect(self._survey)
        plotter.pair_changed.connect(self._survey)

    @property
    def points(self) -> PointSet:
        return self.project.points.current

    @property
    def rays(self) -> dict[str, Measurement]:
        """Of the point in hand, by scene."""
        found = (self.points.measurements.get((self.selected or "", s)) for s in self.project.scenes.current)
        return {each.scene: each for each in found if each}

    @property
    def place(self) -> Floats | None:
        """Of the point in hand, if anything tells."""
        scenes, height_m = self.project.scenes.current, float(self.plotter.mark.geographic[2])
        (place,) = point_places(self.points, [self.selected or ""], scenes, self.project.ground, height_m)
        return place if np.isfinite(place).all() else None

    def sightings(self) -> dict[str, Floats]:
        """Its measured or else predicted pixel in each scene that shows it; with no place, the mark's."""
        place, mark = self.place, self.plotter.mark
        pixels = {}
        for name, scene in self.project.scenes.current.items():
            pixel = project(scene.model, mark.geographic if place is None else place)
            if inside(scene.model, pixel, _EDGE_PX):
                pixels[name] = pixel
        if place is None:
            pixels.update(zip(mark.space.pair.names, mark.pixels, strict=True))
        return pixels | {name: np.array([ray.col, ray.row]) for name, ray in self.rays.items()}

    # Choosing

    def select(self, name: str | None) -> None:
        self.selected, self._last_pointed = name, None
        self.drive()
        self.chosen.emit()

    def list_only(self, listed: str) -> None:
        self.listed = listed
        self.surveyed.emit()

    def new_point(self) -> None:
        self.select(next(self.points.free_ids("P")))

    def select_unmeasured(self) -> bool:
        """The next point that has coordinates and no measurement."""
        points = self.points
        names, done = list(points.ground), {name for name, _ in points.measurements} | points.off
        after = names.index(self.selected) + 1 if self.selected and self.selected in names else 0
        if name := next((each for each in names[after:] + names[:after] if each not in done), None):
            self.select(name)
        return name is not None

    def drive(self) -> None:
        """Bring the floating mark to the point in hand."""
        plotter, rays, place = self.plotter, self.rays, self.place
        pair = plotter.view.pair
        if place is None:
            return
        if pair.is_stereo and not plotter.oriented and all(name in rays for name in pair.names):
            point, y_parallax_m = shown_at(pair, self.sightings(), place[2])
            plotter.set_y_parallax(y_parallax_m)
            place = pair.frame.to_geographic(point)
        try:
            plotter.go_to(*self.project.ground.from_geographic(place).tolist())
        except DvpspotError as error:
            plotter.said.emit(f"{self.selected}: {error}")

    # Measuring

    def measure(self, pixels: Mapping[str, ArrayLike]) -> None:
        """The point in hand, or else a new one, at a (col, row) in each of some scenes."""
        name = self.selected or next(self.points.free_ids("P"))
        rays = []
        for scene, pixel in pixels.items():
            col, row = np.round(np.asarray(pixel, float), 3).tolist()
            if not inside(self.project.scenes.current[scene].model, np.array([col, row])):
                self.plotter.said.emit(f"That is outside the scene {scene}: nothing is measured.")
                return
            old = self.points.measurements.get((name, scene))
            rays.append(replace(old, col=col, row=row) if old else Measurement(name, scene, col, row))
        self.selected, self._last_pointed = name, rays[0].scene
        self._edit(f"measure {name}", self.points.adding(measurements=rays))

    def transfer(self) -> None:
        """Match into the scenes that lack the point; if none does, into all but the one last pointed in."""
        name, rays, place, scenes = self.selected, self.rays, self.place, self.project.scenes.current
        sources = [scene for scene in rays if (name, scene) not in self.points.rays_off]
        if not (name and sources):
            self.plotter.said.emit("Measure the point in one scene first.")
            return
        ray = rays[self._last_pointed if self._last_pointed in sources else sources[0]]
        others = [scene for scene in self.sightings() if scene != ray.scene]
        targets = [scene for scene in others if scene not in rays] or others
        height_m = None if place is None else float(place[2])

        def keep(found: dict[str, Measurement | None]) -> None:
            if self.points.measurements.get((name, ray.scene)) != ray:
                return  # it was moved or deleted meanwhile
            matched = {scene: each for scene, each in found.items() if each}
            self._edit(f"transfer {name}", self.points.adding(measurements=matched.values()))
            words = [f"{name} is matched in {', '.join(matched)}."] if matched else []
            if missed := [scene for scene in found if scene not in matched]:
                words.append(f"No clear match in {', '.join(missed)}: point there yourself.")
            self.plotter.said.emit(" ".join(words) or f"No other scene shows {name}.")
            if matched and self.selected == name:
                self.drive()

        self.plotter.run(
            lambda: {each: _matched(scenes[ray.scene], ray, scenes[each], height_m) for each in targets}, keep
        )

    # Editing

    def set_coordinates(self, point: GroundPoint, system: GroundSystem) -> None:
        """Of the point in hand, which takes `point`'s name. With no coordinates it is a tie point."""
        points, old = self.points, self.selected
        _check(point)
        if point.id != old and point.id in points.ids:
            raise DvpspotError(f"There is already a point {point.id}: choose another name.")
        if old and point.id != old:
            rays = self.rays
            off = [(point.id, scene) for scene in rays if (old, scene) in points.rays_off]
            points = points.without([old]).adding(
                measurements=[replace(r, id=point.id) for r in rays.values()]
            )
            points = points.switched(False, [point.id] * (old in self.points.off), off)
        if point.x is None and point.z is None:
            points = points.without(coordinates=[point.id])
        else:
            points = points.adding(converted(self.project, points, [point], system, self.project.ground))
        self.selected = point.id
        self._edit(f"edit {point.id}", points)
        self.select(point.id)

    def set_role(self, ids: Sequence[str], role: Role) -> None:
        if known := [
            replace(self.points.ground[each], role=role) for each in ids if each in self.points.ground
        ]:
            self._edit(f"make {_named(ids)} {role}", self.points.adding(known))
        else:
            self.plotter.said.emit(f"A {role} point needs ground coordinates: {{coordinates}} types them.")

    def switch(self, ids: Sequence[str], on: bool) -> None:
        self._edit(f"switch {_named(ids)} {'on' if on else 'off'}", self.points.switched(on, ids))

    def switch_ray(self, scene: str, on: bool) -> None:
        if self.selected and scene in self.rays:
            label = f"switch {self.selected} {'on' if on else 'off'} in {scene}"
            self._edit(label, self.points.switched(on, rays=[(self.selected, scene)]))

    def delete_ray(self, scene: str) -> None:
        if self.selected:
            self._edit(
                f"delete {self.selected} in {scene}", self.points.without(rays=[(self.selected, scene)])
            )

    def delete(self, ids: Sequence[str]) -> None:
        self._edit(f"delete {_named(ids)}", self.points.without(ids))
        if self.selected in ids:
            self.select(None)

    def _edit(self, label: str, points: PointSet) -> None:
        self.project.points.edit(label, points)

    def _survey(self) -> None:
        points, result, setup = self.points, self.solver.result, self.plotter.setup
        scenes, ground = self.project.scenes.current, self.project.ground

        def work() -> tuple[list[PointRow], Floats, Coverage | None]:
            places = point_places(points, points.ids, scenes, ground, float(setup.start[2]))
            return (
                point_rows(points, result),
                places,
                Coverage.of(setup, result.precision) if result else None,
            )

        def show(found: tuple[list[PointRow], Floats, Coverage | None]) -> None:
            self.rows, self.places, self.coverage = found
            self.surveyed.emit()

        self._surveying.run(work, show)


def _matched(source: Scene, ray: Measurement, target: Scene, height_m: float | None) -> Measurement | None:
    pixel_size_m = Viewing.of(target.model, target.model.nominal_height_m).mean_pixel_size_m
    for search_px in (_NEAR_SEARCH_PX, min(_FAR_SEARCH_M / pixel_size_m, _FAR_SEARCH_PX)):
        if match := transfer(source, (ray.col, ray.row), target, height_m, search_px):
            col, row = match.pixel.round(3).tolist()
            return replace(ray, scene=target.name, col=col, row=row)
    return None


def _check(point: GroundPoint) -> None:
    if not point.id:
        raise DvpspotError("Give the point a name.")
    if (point.x is None) != (point.y is None):
        raise DvpspotError("Type both X and Y, or neither for a height point.")
    if point.z is not None and not EARTH_HEIGHTS_M[0] <= point.z <= EARTH_HEIGHTS_M[1]:
        raise DvpspotError(f"Z {point.z:g} m is not a height on the Earth's surface.")
    if not (point.sigma_xy_m > 0 and point.sigma_z_m > 0):
        raise DvpspotError("A sigma must be greater than zero.")


def _named(ids: Sequence[str]) -> str:
    return ids[0] if len(ids) == 1 else f"{len(ids)} points"
