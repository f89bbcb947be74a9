"""The demo: a project on a simulated block or town."""

import json
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import platformdirs

from dvpspot.errors import DvpspotError
from dvpspot.formats.deliveries import open_scene
from dvpspot.operations.control.orienting import put_in_force, solve
from dvpspot.operations.scenes.new import create_project
from dvpspot.orientation.points import AUTOMATIC_TIES, Measurement, PointSet
from dvpspot.orientation.result import Settings
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.records import dump_model
from dvpspot.sensors.viewing import inside, project
from dvpspot.simulation.block import BlockSpec, SimulatedBlock, simulate_block
from dvpspot.simulation.survey import far_apart
from dvpspot.simulation.town.scenes import TownSpec, simulate_town

_DEFAULT_SPEC = BlockSpec()
_CONTROL, _CHECK = 6, 6  # the other crossroads are left for a newcomer to measure
_TIES = 60
_POINTING_PX, _MATCHING_PX = 0.2, 0.1
_SHOWN = ("lake", "railway", "power_line")  # examples from the truth; the rest is the newcomer's to map


def default_folder() -> Path:
    return platformdirs.user_data_path("dvpspot", appauthor=False) / "demo"


def make_demo(folder: Path, spec: BlockSpec | TownSpec = _DEFAULT_SPEC, progress: Progress = silent) -> Path:
    """The demo project in `folder`. One that is already there is kept, with the work done in it."""
    path, record = folder / "demo.gpkg", json.loads(json.dumps(asdict(spec)))
    if path.exists():
        project = ProjectStore(path)
        made_with = project.settings.get("demo")
        project.close()
        if made_with != record:
            raise DvpspotError(
                f"{path} is another project, or a demo with other parameters: choose another folder."
            )
        return path
    if isinstance(spec, TownSpec):
        block = simulate_town(folder, spec, part(progress, 0.0, 0.9))
    else:
        block = simulate_block(folder, spec, part(progress, 0.0, 0.9))
    progress(0.9, "Orienting the block")
    # Made under another name, so that an interrupted demo is never taken for a whole one.
    draft = folder / "demo-unfinished.gpkg"
    draft.unlink(missing_ok=True)
    project = create_project(draft, [open_scene(each) for each in block.scene_folders.values()])
    try:
        _furnish(project, block, spec.seed)
        project.settings.put("demo", record)
    finally:
        project.close()
    progress(1.0, "Done")
    return draft.rename(path)


def _furnish(project: ProjectStore, block: SimulatedBlock, seed: int) -> None:
    project.points.edit("add points", _points(block, np.random.default_rng(seed)))
    put_in_force(project, solve(project, Settings()))
    examples = [feature for feature in block.features if feature.code in _SHOWN]
    project.features.edit("add examples", add=examples)
    project.steps.clear()  # one undo too many should not take the examples away
    true_models = {name: dump_model(model) for name, model in block.true_models.items()}
    (block.dem_path.parent / "models.json").write_text(json.dumps(true_models), encoding="utf-8")


def _points(block: SimulatedBlock, rng: np.random.Generator) -> PointSet:
    """Simulated pointings: on some of the crossroads, and on tie points along the creeks and roads."""
    crossroads = block.ground_points
    order = far_apart(np.array([(each.x, each.y) for each in crossroads], float), len(crossroads))
    measured = [crossroads[i].id for i in order[: _CONTROL + _CHECK]]
    ground = [
        replace(each, role="check" if each.id in measured[_CONTROL:] else "control") for each in crossroads
    ]
    rays = [each for each in block.measurements if each.id in measured]

    places = block.system.to_geographic(np.vstack([feature.xyz[::10] for feature in block.features]))
    pixels = {name: project(model, places) for name, model in block.true_models.items()}
    seen = np.all([inside(block.true_models[name], each, -20) for name, each in pixels.items()], axis=0)
    chosen: Iterable[int] = (
        np.flatnonzero(seen)[far_apart(places[seen, :2], _TIES)] if len(pixels) > 1 else []
    )
    ties = [
        Measurement(f"{AUTOMATIC_TIES}{number}", name, *each[i].tolist())
        for number, i in enumerate(chosen, 1)
        for name, each in pixels.items()
    ]

    def pointed(exact: list[Measurement], sigma_px: float) -> list[Measurement]:
        errors = rng.normal(0, sigma_px, (len(exact), 2)).tolist()
        return [
            Measurement(each.id, each.scene, each.col + col, each.row + row, sigma_px)
            for each, (col, row) in zip(exact, errors, strict=True)
        ]

    points = PointSet().adding(ground, pointed(rays, _POINTING_PX))
    return points.adding(measurements=pointed(ties, _MATCHING_PX), automatic=True)
