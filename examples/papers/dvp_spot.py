"""Toutin and Beaudoin's capture of features and heights, by correlation in simulated SPOT pixels.

From the paper: angles of +26.2° and -10.4°, 12 control points pointed to 0.5 px and surveyed to 2 m,
digitizing to ±5 m (0.5 px), and heights at every tenth pixel of one image.
Assumed: these are sigmas on each axis; the mark is pointed in the steeper view, with a vertex every 30 m.
For speed the scenes are smaller than the paper's 2900 px, and only a sample of them is captured.
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely
from experiment import arguments, print_table

import dvpspot
from dvpspot.assessment.heights import CLASS_LIMITS_M, compare_heights
from dvpspot.assessment.vectors import compare_vectors
from dvpspot.matching.tracking import Tracker
from dvpspot.orientation.orient import orient
from dvpspot.orientation.pair import Eye, StereoPair
from dvpspot.orientation.points import PointSet
from dvpspot.orientation.result import Settings
from dvpspot.sensors.viewing import inside, project
from dvpspot.simulation.block import BlockSpec, simulate_block
from dvpspot.simulation.survey import far_apart
from dvpspot.terrain.elevation.dem import Dem

POINTING_PX, SURVEY_M, CONTROL = 0.5, 2.0, 12
SCENE, BORDER_PX = "east", 40
VERTEX_STEP_M, LINES, VERTICES, PROFILES = 30.0, 4, 40, 4  # at most so many lines a class, vertices a line
WITHIN_12_M = {"road": 87.2, "railway": 83.8, "power_line": 90.2, "creek": 40.9, "lake": 78.4}
HEIGHTS_WITHIN = {5: 32.31, 10: 55.00, 15: 70.27, 20: 80.14, 30: 90.33, 50: 96.26}  # table 5


def oriented(block, scenes, rng):
    spread = far_apart(np.array([(p.x, p.y) for p in block.ground_points]), CONTROL)
    ground = [
        replace(
            p,
            **{axis: rng.normal(getattr(p, axis), SURVEY_M) for axis in "xyz"},
            sigma_xy_m=SURVEY_M,
            sigma_z_m=SURVEY_M,
        )
        for p in (block.ground_points[i] for i in spread)
    ]
    rays = [
        replace(
            m, col=rng.normal(m.col, POINTING_PX), row=rng.normal(m.row, POINTING_PX), sigma_px=POINTING_PX
        )
        for m in block.measurements
        if m.id in {point.id for point in ground}
    ]
    delivered = {scene.name: scene.model for scene in scenes}
    return orient(delivered, PointSet().adding(ground, rays), block.system, Settings()).models


def pointed_lines(block, code, rng):
    """The pixels that an operator would point at, along stretches of one class that both scenes show."""
    lines = []
    for feature in (each for each in block.features if each.code == code):
        line = shapely.LineString(feature.xyz)
        along = shapely.line_interpolate_point(line, np.arange(0, line.length, VERTEX_STEP_M))
        places = block.system.to_geographic(shapely.get_coordinates(along, include_z=True))
        seen = np.all([inside(m, project(m, places), -BORDER_PX) for m in block.true_models.values()], axis=0)
        runs = np.split(np.arange(len(seen)), np.flatnonzero(np.diff(seen)) + 1)
        run = max(runs, key=lambda run: seen[run].sum())
        if seen[run].sum() > 1:
            first = rng.integers(max(len(run) - VERTICES, 1))
            lines.append(project(block.true_models[SCENE], places[run[first : first + VERTICES]]))
    return [rng.normal(lines[i], POINTING_PX) for i in rng.permutation(len(lines))[:LINES]]


def captured(pair, pixels):
    """(lon, lat, height) where correlation meets each pixel's ray; NaN where it finds no ground."""
    tracker, eye, height = Tracker(pair), Eye(pair.names.index(SCENE)), pair.overlap.centre[2]
    places = np.full((len(pixels), 3), np.nan)
    for i, pixel in enumerate(pixels):
        for _ in range(5):  # a new height slides the mark along the ray, onto other ground
            if not (match := tracker.step(pair.to_model(eye, pixel, height))):
                break
            change, height = match.height_m - height, match.height_m
            if abs(change) < 5:
                places[i] = pair.frame.to_geographic(pair.to_model(eye, pixel, height))
                break
    return places


def trial(seed, side_px, folder, found):
    """Adds to the lists in `found`, for our orientation and for the true one."""
    rng = np.random.default_rng(seed)
    block = simulate_block(folder, BlockSpec(side_px, side_px, (26.2, -10.4), seed=seed))
    scenes = [dvpspot.open_scene(path) for path in block.scene_folders.values()]
    pointed = {code: pointed_lines(block, code, rng) for code in WITHIN_12_M}
    cols = np.arange(0.15 * side_px, 0.85 * side_px, 10)
    profiles = [[(col, row) for col in cols] for row in np.linspace(0.2, 0.8, PROFILES) * side_px]
    dem = Dem.open(block.dem_path, "ellipsoid")
    for kind, models in {"ours": oriented(block, scenes, rng), "floor": block.true_models}.items():
        pair = StereoPair.of(*(replace(scene, model=models[scene.name]) for scene in scenes))
        lon, lat, height = np.vstack([captured(pair, np.array(profile)) for profile in profiles]).T
        found[kind, "height errors"].extend(height - dem.heights_at(lon, lat))
        for code, lines in pointed.items():
            shapes = [each.shape() for each in block.features if each.code == code]
            truth = [each.boundary if each.area else each for each in shapes]
            for line in lines:
                xy = block.system.from_geographic(captured(pair, line))[:, :2]
                edges = np.stack([xy[:-1], xy[1:]], axis=1)
                whole = np.isfinite(edges).all(axis=(1, 2))
                found[kind, code, "edges"].extend(whole)
                if whole.any():
                    drawn = shapely.linestrings(edges[whole])
                    area = shapely.multilinestrings(drawn).buffer(1)  # only stretches are captured
                    near = shapely.clip_by_rect(truth, *area.buffer(60).bounds)
                    found[kind, code] += compare_vectors({code: drawn}, {code: near}, (12,), 60, area)
    dem.close()


def percent_within(accuracies, distance_m):
    return (
        100 * sum(each.within(distance_m) for each in accuracies) / sum(each.measured for each in accuracies)
    )


if __name__ == "__main__":
    parser = arguments(__doc__, 5)
    parser.add_argument("--size", type=int, default=1500, metavar="PX", help="a scene's side; default: 1500")
    options, found = parser.parse_args(), defaultdict(list)
    for seed in range(options.seeds):
        with TemporaryDirectory() as folder:
            trial(seed, options.size, Path(folder), found)

    kinds, heads = ("ours", "floor"), ["Published, real", "Ours, simulated", "Noise floor"]
    print_table(
        "Captured length within 12 m of the map (%), against the paper's tables 3 and 4",
        ["Class", *heads, "Ours, not matched"],
        {
            code: [
                share,
                *(percent_within(found[kind, code], 12) for kind in kinds),
                100 * (1 - np.mean(found["ours", code, "edges"])),
            ]
            for code, share in WITHIN_12_M.items()
            if found["ours", code]
        },
    )
    nodes = len(found["ours", "height errors"])
    heights = [compare_heights(found[kind, "height errors"], 0.0, class_step_m=5) for kind in kinds]
    shares = 100 * np.transpose([np.cumsum(each.class_counts) / each.count for each in heights])
    print_table(
        f"Heights at {nodes} grid nodes, against the paper's table 5",
        ["Heights", *heads],
        {
            f"Within {limit} m (%)": [share, *shares[CLASS_LIMITS_M.index(limit)]]
            for limit, share in HEIGHTS_WITHIN.items()
        }
        | {
            "LE90 (m)": [30, *(each.le90_m for each in heights)],
            "Not matched (%)": [None, *(100 * (1 - each.count / nodes) for each in heights)],
        },
    )
