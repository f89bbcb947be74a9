import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def copy(source, target):
    Path(target).parent.mkdir(exist_ok=True)
    return shutil.copyfile(source, target)


def test_a_block_and_its_pairs(run, data):
    made = run("new", "block.gpkg", *(data / "spot-block" / name for name in ("oblique", "nadir", "middle")))
    assert "oblique + nadir   B/H 0.65" in made.stdout
    facts = json.loads(run("info", "block.gpkg", "--json").stdout)
    assert (facts["crs"], facts["heights"]) == ("EPSG:32636", "ellipsoid")
    angles = {scene["name"]: scene["incidence_deg"] for scene in facts["scenes"]}
    assert angles == pytest.approx({"oblique": 30.7, "nadir": 3.9, "middle": 10.7}, abs=0.1)
    assert len(facts["pairs"]) == 3


def test_a_chosen_crs_and_height_reference(run, giza):
    result = run("new", "giza.gpkg", *giza, "--crs", "EPSG:32635", "--heights", "egm96")
    assert result.stdout.startswith("giza.gpkg: EPSG:32635, egm96 heights\n")


def test_info_on_a_scene(run, giza):
    text = run("info", giza[0]).stdout
    assert all(fact in text for fact in ("Pléiades 1B", "2013-02-08", "800 x 801", "31.13"))


def test_info_on_metadata_with_no_image(run, data):
    metadata = copy(data / "spot-block/oblique/METADATA.DIM", "west/METADATA.DIM")
    facts = json.loads(run("info", metadata, "--json").stdout)
    assert [facts[key] for key in ("name", "sensor", "acquired", "image")] == [
        "west",
        "SPOT 1 HRV1 P",
        "1998-07-12T09:16:48Z",
        None,
    ]
    result = run("info", metadata)
    assert "SPOT 1 HRV1 P" in result.stdout
    assert "IMAGERY.TIF is missing" in result.stderr


def test_info_on_rpcs_with_no_image(run, data):
    rpcs = copy(data / "rpc-formats/rpc_IKONOS.txt", "po_RPC.TXT")
    facts = json.loads(run("info", rpcs, "--json").stdout)
    assert (facts["name"], facts["model"], facts["image"]) == ("po", "rpc", None)


def test_a_missing_image(refused, data, giza):
    copy(data / "spot-block/nadir/METADATA.DIM", "nadir/METADATA.DIM")
    refused(r"nadir.*IMAGERY\.TIF is missing", "new", "p.gpkg", data / "spot-block/oblique", "nadir")
    refused(r"absent\.tif does not exist", "new", "p.gpkg", giza[0], "absent.tif")


def test_an_image_that_was_cut_short(refused, giza):
    Path("cut.tif").write_bytes(giza[1].read_bytes()[:900_000])
    copy(giza[1].with_suffix(".geom"), "cut.geom")
    refused(r"cut\.tif is damaged or cut short", "new", "p.gpkg", giza[0], "cut.tif")


def test_scenes_that_do_not_overlap(refused, data, giza):
    stranger = data / "pleiades-reunion/img_01.tif"
    refused("img1 and img_01 do not overlap", "new", "p.gpkg", giza[0], stranger)
    refused("img_01 does not overlap any", "new", "p.gpkg", *giza, stranger)
    refused("img1 and nadir do not overlap", "new", "p.gpkg", giza[0], data / "spot-block/nadir")


def test_the_same_scene_twice(refused, giza):
    twin = copy(giza[0], "twin.tif")
    copy(giza[0].with_suffix(".geom"), "twin.geom")
    for second in (giza[0], giza[0].with_suffix(".geom"), twin):
        refused(r"same scene is given twice.*img1\.tif", "new", "p.gpkg", giza[0], second)


def test_too_small_a_base(refused, data):
    scene = data / "pleiades-reunion/img_01.tif"
    subprocess.run(
        ["gdal_translate", "-q", "-srcwin", "100", "100", "600", "600", scene, "part.tif"], check=True
    )
    refused(r"img_01 and part .* base is too small", "new", "p.gpkg", scene, "part.tif")


def test_adjacent_strips_are_taken_with_a_note(run, data):
    scene = data / "pleiades-reunion/img_01.tif"
    for name, col in (("a.tif", "200"), ("b.tif", "400")):
        subprocess.run(["gdal_translate", "-q", "-srcwin", col, "300", "400", "400", scene, name], check=True)
    assert "No two scenes have a stereo base" in run("new", "p.gpkg", "a.tif", "b.tif").stderr


def test_an_orthorectified_product(refused, data):
    block = data / "spot-block"
    refused(
        r"reference-ortho\.tif is orthorectified",
        "new",
        "p.gpkg",
        block / "nadir",
        block / "reference-ortho.tif",
    )


@pytest.mark.parametrize(
    ("cause", "arguments"),
    [
        ("not a CRS", ["p.gpkg", "--crs", "EPSG:1"]),
        ("height reference 'sea'", ["p.gpkg", "--heights", "sea"]),
        (r"must end in \.gpkg", ["p.tif"]),
        ("folder absent does not exist", ["absent/p.gpkg"]),
        ("already exists", ["giza.gpkg"]),
    ],
)
def test_bad_arguments_to_new(refused, project, giza, cause, arguments):
    refused(cause, "new", *arguments, *giza)


def test_what_info_cannot_describe(refused, data):
    refused(r"absent\.gpkg does not exist", "info", "absent.gpkg", "--json")
    refused(r"absent\.DIM does not exist", "info", "absent.DIM")
    refused(r"ground\.csv .* not a TIFF", "info", data / "spot-block/ground.csv")


def test_a_missing_project_opens_no_window(refused):
    refused(r"absent\.gpkg does not exist", "absent.gpkg")


@pytest.mark.parametrize(
    "arguments", [["new", "p.gpkg"], ["inof"], ["snapshot", "p.gpkg", "-o", "p.png", "--size", "large"]]
)
def test_usage_errors_have_status_2(run, arguments):
    result = run(*arguments, status=2)
    assert result.stdout == ""
    assert "Usage:" in result.stderr


@pytest.mark.slow
def test_the_installed_command_keeps_its_streams_apart(giza):
    command = [Path(sys.executable).with_name("dvpspot"), "info", "--json"]
    good, bad = (
        subprocess.run([*command, path], capture_output=True, text=True) for path in (giza[0], "absent")
    )
    assert (good.returncode, json.loads(good.stdout)["name"], good.stderr) == (0, "img1", "")
    assert (bad.returncode, bad.stdout, bad.stderr) == (1, "", "Error: absent does not exist.\n")


def test_the_library_and_the_commands_import_no_qt(project):
    script = (
        "import sys, dvpspot, dvpspot.cli; [getattr(dvpspot, name) for name in dvpspot.__all__]; "
        "dvpspot.Project.open(sys.argv[1]).info(); print({'PyQt6', 'OpenGL'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, project], text=True) == "set()\n"
