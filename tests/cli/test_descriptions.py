"""An operation's description, its public signature and its command say the same."""

import inspect
import subprocess
import sys

import pytest

import dvpspot
from dvpspot import Project
from dvpspot.options import assessing, change, control, pictures, relief, sharing, vectors

DESCRIBED = {
    Project.create: control.NewOptions,
    Project.share: sharing.ShareOptions,
    Project.join: sharing.JoinOptions,
    Project.sync: sharing.SyncOptions,
    Project.reproject: control.ReprojectOptions,
    Project.import_points: control.PointImportOptions,
    Project.export_points: control.PointLists,
    Project.find_tie_points: control.TieOptions,
    Project.intersect: control.IntersectOptions,
    Project.autocontrol: control.ControlOptions,
    Project.orient: control.OrientOptions,
    Project.import_vectors: vectors.ImportOptions,
    Project.export: vectors.ExportOptions,
    Project.snapshot: pictures.SnapshotOptions,
    Project.ortho: pictures.OrthoOptions,
    Project.mosaic: pictures.MosaicOptions,
    Project.stereomate: pictures.StereomateOptions,
    Project.hillshade: pictures.HillshadeOptions,
    Project.perspective: pictures.PerspectiveOptions,
    Project.dem: relief.DemOptions,
    Project.dtm: relief.DtmOptions,
    Project.pointcloud: relief.CloudOptions,
    Project.contours: relief.ContourOptions,
    Project.tin: relief.TinOptions,
    Project.correct_dem: relief.CorrectionOptions,
    Project.lakes: relief.LakeOptions,
    Project.buildings: relief.BuildingOptions,
    Project.mapsheet: relief.SheetOptions,
    Project.change: change.ChangeOptions,
    dvpspot.change: change.ChangeOptions,
    dvpspot.assess_vectors: assessing.VectorsOptions,
    dvpspot.assess_heights: assessing.HeightsOptions,
    dvpspot.assess_repeats: assessing.RepeatsOptions,
}


@pytest.mark.parametrize("call", DESCRIBED, ids=lambda call: call.__name__)
def test_a_signature_has_the_keywords_and_defaults_of_its_description(call):
    signed = {
        name: None if each.default is each.empty else each.default
        for name, each in inspect.signature(call).parameters.items()
        if name not in ("self", "progress", "path") and (name != "scenes" or call is Project.mosaic)
    }
    assert signed == {option.name: option.default for option in DESCRIBED[call].listed()}


def test_every_call_with_options_is_described():
    for name, call in inspect.getmembers(Project, inspect.isroutine):
        if not name.startswith("_") and call not in DESCRIBED:
            arguments = inspect.signature(call).parameters.values()
            assert {each.name for each in arguments if each.kind is each.KEYWORD_ONLY} <= {"progress"}, name


def test_the_commands_load_nothing_heavy():
    heavy = "{'numpy', 'rasterio', 'pyproj', 'PyQt6'}"
    script = f"import sys, dvpspot.cli; sys.exit(', '.join({heavy} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", script], check=True)
