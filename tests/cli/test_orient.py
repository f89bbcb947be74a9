import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import dvpspot


@pytest.fixture
def block(data, block_project):
    with dvpspot.Project.open(block_project) as project:
        project.import_points(data / "spot-block/ground.csv", data / "spot-block/measurements.csv")
    return block_project


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.mark.parametrize("model", ["orbit-attitude", "toutin", "rpc"])
def test_json_and_intersect_agree_on_the_check_points(run, block, data, model):
    result = json.loads(run("orient", block, "--model", model, "--json").stdout)
    assert (result["model"], result["rejected"]) == (model, [])
    assert set(result["rms"]["control"]) == set("xyz")
    assert isinstance(result["warnings"], list)
    assert 0.1 < result["y_parallax_px"] < 0.6
    assert (
        "not oriented"
        not in run("intersect", block, data / "spot-block/measurements.csv", "-o", "o.csv").stderr
    )
    found = {row["id"]: row for row in table("o.csv")}
    checks = [row for row in table(data / "spot-block/ground.csv") if row["role"] == "check"]
    for axis in "xyz":
        errors = np.array([found[row["id"]][axis] - row[axis] for row in checks])
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(result["rms"]["check"][axis], abs=0.01)
        assert result["rms"]["check"][axis] < 12  # from 100-200 m


def test_report_and_info(run, block):
    facts = json.loads(run("info", block, "--json").stdout)
    assert (facts["points"], facts["orientation"]) == ({"control": 6, "check": 92, "tie": 20}, None)
    printed = run("orient", block, "--solve", "oa-2", "--report", "r.html").stdout
    assert printed.startswith("Oriented oblique, nadir, middle (orbit-attitude, oa-2)")
    assert "oa-2" in Path("r.html").read_text("utf-8")
    assert f"Points: 6 control, 92 check, 20 tie\n{printed}" in run("info", block).stdout
    assert json.loads(run("info", block, "--json").stdout)["orientation"]["solve"] == "oa-2"


@pytest.mark.slow
def test_a_failure_leaves_the_previous_orientation(run, refused, block):
    run("orient", block, "--solve", "bias")
    refused("'yaw:7' is not a set", "orient", block, "--solve", "yaw:7", "--report", "r.html")
    refused("does not exist", "orient", block, "--report", "no/r.html", "--json")
    refused("must end in .html", "orient", block, "--report", block.parent)
    refused("is a dvpspot project", "orient", block, "--report", block)
    assert run("orient", block, "--model", "affine", status=2).stdout == ""


def test_nothing_to_orient_with(run, refused, project):
    refused("nothing to orient with", "orient", project)
    refused("nothing to orient with", "orient", project, "--model", "orbit-attitude")
    Path("m.csv").write_text("id,scene,col,row\n1,img1,5,5\n")
    run("points", "import", project, "--measurements", "m.csv")
    refused("nothing to orient with", "orient", project)


@pytest.mark.slow
def test_tiepoints_twice_then_orient(run, project):
    Path("m.csv").write_text("id,scene,col,row\ntie-1,img1,5,5\n")
    run("points", "import", project, "--measurements", "m.csv")
    first, second = (int(run("tiepoints", project, "--count", n).stdout.split()[1]) for n in (60, 20))
    assert 10 <= second < first
    run("points", "export", project, "--measurements", "all.csv")
    rays = table("all.csv")
    assert len(rays) == 2 * second + 1
    assert rays[rays["id"] == "tie-1"]["col"].tolist() == [5]
    result = json.loads(run("orient", project, "--json").stdout)
    assert result["rms"] == {"control": None, "check": None}
    assert result["y_parallax_px"] < 0.25
    assert any("no control" in warning for warning in result["warnings"])


def test_tiepoints_refusals(run, refused, project, giza):
    refused("must be from 1", "tiepoints", project, "--count", 0)
    run("new", "one.gpkg", giza[0])
    refused("one scene", "tiepoints", "one.gpkg")


@pytest.mark.slow
def test_the_example(data, tmp_path, monkeypatch, capsys):
    names = ("ground.csv", "measurements.csv", "oblique", "nadir", "middle")
    arguments = [tmp_path / "site.gpkg", *(data / "spot-block" / name for name in names)]
    monkeypatch.setattr(sys, "argv", ["", *map(str, arguments)])
    runpy.run_path(Path(__file__).parents[2] / "examples/orient_block.py", run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines if "check RMS" in line] == ["toutin", "orbit-attitude"]
    assert "Oriented and checked" in (tmp_path / "site-toutin.html").read_text("utf-8")


def test_info_prints_an_orientation_stored_in_format_1(run, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "project/formats/1", tmp_path / "old")
    assert "y-parallax" in run("info", "old/project.gpkg").stdout
