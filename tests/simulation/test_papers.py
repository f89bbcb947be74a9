"""Each of the papers' experiments, with few seeds, still shows what docs/methods/papers.md says."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

PAPERS = Path(__file__).resolve().parents[2] / "examples/papers"
OURS, FLOOR = 1, 2


@pytest.fixture
def experiment(monkeypatch, capsys):
    def experiment(name, *arguments):
        """The printed tables' cells as arrays, by the label of their row."""
        monkeypatch.syspath_prepend(PAPERS)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(PAPERS / name, run_name="__main__")
        rows = {}
        for table in capsys.readouterr().out.split("\n\n"):
            for line in table.splitlines()[2:] if table.startswith("|") else ():
                label, *cells = map(str.strip, line.strip("|").split("|"))
                rows[label] = [np.array(cell.replace(",", "").split(), float) for cell in cells]
        return rows

    return experiment


@pytest.mark.slow
def test_a_longer_base_helps_heights_and_each_scene_helps_the_plan(experiment):
    rows = experiment("multi_stereo.py", "--seeds", 3)
    short, medium, long, three, one = (
        rows[case][OURS] for case in ("B/H 0.4", "B/H 0.6", "B/H 1.1", "Three scenes", "One scene")
    )
    assert short[2] > medium[2] > long[2]
    assert (three[:2] < long[:2]).all() and (long[:2] < one).all()
    assert (three < 1.4 * rows["Three scenes"][FLOOR]).all()
    assert (rows["3"][-1] < 1.6 * rows["floor"][-1]).all()
    assert (rows["B/H 1.1, 50 poor points"][OURS] < 50 / 3).all()


def test_three_control_points_come_near_the_floor_and_their_residuals_flatter(experiment):
    rows = experiment("cartospot.py", "--seeds", 15)
    ratios = rows["Check"][OURS] / rows["Check"][FLOOR]
    assert ((ratios > 1) & (ratios < 1.7)).all()
    assert (rows["Control"][OURS] < rows["Check"][OURS] / 3).all()


def test_oa_2_leaves_little_more_than_the_noise(experiment):
    rows = experiment("kompsat2.py", "--seeds", 2)
    for axis in ("columns", "rows"):
        row = rows[f"Control residual, {axis}"]
        assert 0.6 * row[FLOOR] < row[OURS] < row[FLOOR]
    for axis in "xy":
        row = rows[f"Display {axis}-parallax"]
        assert row[FLOOR] < row[OURS] < 1.3 * row[FLOOR]
    assert rows["Display y-parallax"][FLOOR] == pytest.approx(0.5 * np.sqrt(2), abs=0.1)


@pytest.mark.slow
def test_correlation_captures_to_12_m_in_plan_and_15_m_in_height(experiment):
    rows = experiment("dvp_spot.py", "--seeds", 1, "--size", 600)
    for code in ("road", "railway", "power_line"):
        assert rows[code][OURS] > 90 and rows[code][3] < 25
    assert 1 < rows["LE90 (m)"][FLOOR] < rows["LE90 (m)"][OURS] < 15
    assert rows["Not matched (%)"][OURS] < 10


def test_no_seeds_is_refused(experiment, capsys):
    with pytest.raises(SystemExit):
        experiment("cartospot.py", "--seeds", 0)
    assert "at least one seed" in capsys.readouterr().err
