"""The commands that draw, each in a process of its own with no display. tests/render checks the pixels."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import fiona
import pytest


def headless(*arguments):
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    command = [Path(sys.executable).with_name("dvpspot"), *map(str, arguments)]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_snapshot(project, tmp_path):
    picture = tmp_path / "view.png"
    options = (
        "--at 319990 3317940 150 --pair img2 img1 --mode side-by-side --size 320x200 --zoom 0.5 --no-overlay"
    )
    said = headless("snapshot", project, "-o", picture, *options.split())
    assert said == f"Wrote {picture}, centred on 319990 3317940 150.00.\n"
    assert cv2.imread(picture).shape == (200, 320, 3)


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        (r"must end in \.png", "-o view.jpg"),
        ("too small", "-o view.png --size 4x4"),
        ("zoom must be", "-o view.png --zoom nan"),
        ("no scene 'img3'", "-o view.png --pair img1 img3"),
    ],
)
def test_bad_snapshots(refused, project, cause, options):
    refused(cause, "snapshot", project, *options.split())


def test_a_snapshot_of_an_image_that_has_gone(run, refused, giza):
    for file in (giza[0], giza[0].with_suffix(".geom")):
        shutil.copyfile(file, file.name)
    run("new", "own.gpkg", "img1.tif", giza[1])
    Path("img1.tif").unlink()
    refused(r"img1\.tif is missing", "snapshot", "own.gpkg", "-o", "view.png")


@pytest.mark.slow
def test_the_demo_without_a_window(run, refused, tmp_path):
    folder = tmp_path / "demo"
    said = headless("demo", "--no-gui", "--dir", folder, "--size", "500x400")
    assert "simulated" in said
    assert all(str(folder / name) in said for name in ("demo.gpkg", "demo-anaglyph.png", "demo-export.gpkg"))
    assert cv2.imread(folder / "demo-anaglyph.png").shape == (1080, 1920, 3)
    facts = json.loads(run("info", folder / "demo.gpkg", "--json").stdout)
    assert [(s["width"], s["simulated"], s["oriented"]) for s in facts["scenes"]] == [(500, True, True)] * 2
    assert facts["features"]
    assert set(fiona.listlayers(folder / "demo-export.gpkg")) == {*facts["features"], "layer_styles"}
    refused("other parameters", "demo", "--no-gui", "--dir", folder, "--seed", "3")


def test_bad_demos(run, refused):
    demo = ("demo", "--no-gui", "--dir", "demo")
    refused("400 to 6000 pixels", *demo, "--size", "10x10")
    assert "base is too small" in run(*demo, "--size=400x400", "--angle=5", "--angle=5.1", status=1).stderr
    assert not list(Path("demo").glob("*.gpkg"))
