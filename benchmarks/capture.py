"""The inputs that a scripted operator needs to map a block of the Turkey pair, with drafts and without.

DVPSPOT_KEEP may name a folder for the CityJSON and the sheet.
"""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

from benchmarks.harness import DATA, Figure, isolated, seconds

_WAYS = ("by hand", "with drafts")


def run(scratch: Path) -> Iterator[Figure]:
    hand, drafts = (isolated(_mapped, scratch, way)[0] for way in _WAYS)
    for part in ("buildings", "streets"):
        yield Figure(f"The {part}, with drafts", drafts[part], "inputs", "by hand", hand[part])
    yield Figure(
        "The block, with drafts",
        sum(drafts.values()),
        "inputs",
        "by hand",
        sum(hand.values()),
        max_ratio=1 / 3,
    )
    yield _one_click(scratch / "block.gpkg")


def _mapped(scratch: Path, way: str) -> dict[str, int]:
    """The first way also sets the project up. That and the delivery are not counted, either way."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from counted_desk import CountedOperator
    from operator_desk import seated
    from pytestqt.qt_compat import qt_api
    from pytestqt.qtbot import QtBot
    from town_operator import Mapper, deliver, set_up
    from turkey_block import BUILDINGS, STREETS

    from dvpspot.render.context import application

    qt, folder = application(stereo=False), scratch / way.replace(" ", "-")
    folder.mkdir()
    qt_api.set_qt_api("pyqt6")
    qtbot = QtBot(SimpleNamespace(node=SimpleNamespace()))
    desk, ready = CountedOperator(qtbot, seated(qtbot, folder).window), scratch / "block.gpkg"
    desk.window.resize(1600, 1000)
    if not ready.exists():
        set_up(desk, DATA / "pleiades-turkey", ready)
        desk.choose("close")
    desk.open(Path(shutil.copy(ready, scratch / f"{folder.name}.gpkg")))
    desk.viewport.setUpdatesEnabled(False)  # nobody looks, and painting would take most of the time
    desk.counts.clear()
    mapper = Mapper(desk, BUILDINGS, STREETS)
    mapper.map_streets(drafting=way != _WAYS[0])
    streets = desk.counts.total()
    if way != _WAYS[0]:
        mapper.draft_buildings()
        mapper.click_roofs()
    mapper.draw_buildings()
    counts = {"streets": streets, "buildings": desk.counts.total() - streets}
    print(f"  {way}: {dict(desk.counts)}; {dict(mapper.fates)}", flush=True)
    assert not mapper.faults(), mapper.faults()
    city, sheet = deliver(desk, folder, "A block of the town")
    if kept := os.environ.get("DVPSPOT_KEEP"):
        shutil.copytree(folder, Path(kept) / folder.name, dirs_exist_ok=True)
    _validate(city, len(BUILDINGS))
    assert sheet.read_bytes().startswith(b"%PDF")
    desk.window.close()
    qt.quit()
    return counts


def _validate(path: Path, buildings: int) -> None:
    import jsonschema

    city = json.loads(path.read_text(encoding="utf-8"))
    jsonschema.validate(city, json.loads((DATA / "cityjson-2.0.schema.json").read_text(encoding="utf-8")))
    assert sum(each["type"] == "Building" for each in city["CityObjects"].values()) == buildings
    subprocess.run([Path(sys.executable).with_name("cjio"), path, "info"], check=True, capture_output=True)


def _one_click(path: Path) -> Figure:
    from contextlib import closing
    from statistics import median

    from dvpspot.matching.landing import drop
    from dvpspot.operations.products.drafting import Drafter
    from dvpspot.plotter.plotter import Plotter
    from dvpspot.plotter.setup import Setup
    from dvpspot.plotter.tools.draft_building import DraftBuildingTool
    from dvpspot.project.store import ProjectStore

    with closing(ProjectStore(path.with_name("by-hand.gpkg"))) as store:
        roofs = [each.xyz.mean(axis=0) for each in store.features.values() if each.solid]
    with closing(ProjectStore(path)) as store, Drafter(store) as drafter:
        plotter, times = Plotter(store, Setup.of(store.scenes.pair())), []
        plotter.use(DraftBuildingTool(plotter, lambda: drafter))
        for roof in roofs:
            plotter.go_to(*roof)
            count, took = len(store.features), seconds(plotter.record, 1, warm_up=False)
            times += [took] * (len(store.features) - count)
        print(f"  one click drafts {len(times)} of {len(roofs)} roofs; the slowest takes {max(times):.2f} s")
        baseline = seconds(lambda: drop(plotter.space.pair, plotter.mark.model, None))
    return Figure(
        "From a click to its stored draft, median", median(times), "s", "a drop", baseline, limit=0.3
    )
