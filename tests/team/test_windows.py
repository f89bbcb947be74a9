"""Two real windows on one server."""

import socket
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from operator_desk import seated

import dvpspot
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.gui.parts.team import Team
from dvpspot.operations.team.consent import SERVER, remote_of
from dvpspot.project.store import ProjectStore

X, Y = 320000, 3317950


def team(operator):
    return operator.session.findChild(Team)


def features(operator):
    return operator.session.project.features


def until(operator, condition):
    operator.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)


def until_state(operator, words):
    until(operator, lambda: team(operator).status.text() == words)


def road(north, bend=0):
    xyz = np.array([[X, Y + north, 80], [X + 30, Y + north + bend, 81], [X + 60, Y + north, 82]], float)
    return Feature("road", "line", unmeasured(xyz))


@pytest.fixture
def pair(qtbot, giza_project, url, tmp_path):
    """One has shared, and the other has joined from the start screen."""
    one, other = seated(qtbot, tmp_path / "one").open(giza_project), seated(qtbot, tmp_path / "other")
    assert not team(one).status.isVisible()
    one.window.commands["share"].trigger()
    one.type((dialog := one.dialog()).url, url)
    one.push(dialog.button)
    other.push(other.window.start_screen.buttons["join_team"])
    other.type((dialog := other.dialog()).url, url)
    other.type(dialog.file.edit, tmp_path / "other.gpkg")
    other.push(dialog.button)
    for each in (one, other):
        each.wait()
        each.dismiss_notes()
        until_state(each, "In step")
    return one, other


def test_a_colleague_s_work_shows_and_disturbs_nothing(pair):
    one, other = pair
    a, b = features(one).edit("capture", add=[road(0), road(40)])
    until(other, lambda: len(features(other)) == 2)
    one.plotter.go_to(X + 30, Y + 20, 90)
    overview = other.session.docks["Overview"].widget()
    until(other, lambda: [place for _, place in overview.colleagues] == [tuple(one.plotter.mark.geographic)])

    other.plotter.go_to(X + 30, Y, 81)
    other.window.commands["select"].trigger()
    other.press("Space", "Space")  # selects the road, and takes its middle vertex in hand
    grip = other.plotter.tool.grip
    features(one).edit("delete", {b: None})
    until(other, lambda: b not in features(other))
    features(one).edit("rename", {a: replace(features(one)[a], attributes={"name": "Named"})})
    until_state(other, "News waiting")
    assert (other.plotter.tool.grip, other.plotter.selection.keys) == (grip, (a,))
    other.plotter.go_to(X + 30, Y - 15, 81)
    other.press("Space")
    both = ({"name": "Named"}, Y - 15)
    until(
        one, lambda: all([(f.attributes, f.xyz[1, 1]) for f in features(o).values()] == [both] for o in pair)
    )


def test_a_new_orientation_waits_for_the_line_in_hand(pair, giza_project):
    one, other = pair
    other.press("1", "Space")
    other.plotter.move_by([60, 0])
    other.press("Space")
    with dvpspot.Project.open(giza_project) as project:
        project.find_tie_points(count=30)
        project.orient()
    until_state(other, "News waiting")
    assert (len(other.plotter.tool.vertices), other.plotter.oriented) == (2, False)
    other.press("Return")
    until(other, lambda: any("OUT OF DATE" in each for each in other.window.messages.badges))
    scenes = other.session.project.scenes.current
    assert all(scene is scenes[scene.name] for scene in other.plotter.view.pair.scenes)
    assert other.plotter.oriented
    until(one, lambda: len(features(one)) == 1)

    with dvpspot.Project.open(giza_project) as project:
        project.rename_scene("img1", "fore")
    until(other, lambda: "fore" in other.plotter.view.pair.names)
    until_state(other, "In step")
    assert other.picture().any()


def test_work_goes_on_without_the_server_and_catches_up(pair, postgres):
    one, other = pair
    (a,) = features(one).edit("capture", add=[road(0)])
    until(other, lambda: a in features(other))
    until_state(one, "In step")
    postgres.kill()
    try:
        features(one).edit("move", {a: road(0, 10)}, [road(40)])
        features(other).edit("move", {a: road(0, -10)})
        until_state(one, "Offline, 2 changes waiting")
        until_state(other, "Offline, 1 change waiting")
    finally:
        postgres.start()
    for each in pair:
        each.press("F9")
    until(one, lambda: all(len(features(o)) == 3 and "1 CONFLICT" in o.window.messages.badges for o in pair))
    other.press("Ctrl+F3", "Alt+1")
    until(one, lambda: len(features(one)) == 2)
    assert "1 CONFLICT" not in one.window.messages.badges
    (last,) = features(one).edit("capture", add=[road(80)])
    one.window.close_project()  # at once
    until(other, lambda: last in features(other))
    until(other, lambda: not other.session.docks["Overview"].widget().colleagues)


def test_nothing_connects_unasked_and_a_silent_server_holds_nothing_up(qtbot, giza_project, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"postgresql://someone@127.0.0.1:{silent.getsockname()[1]}/maps"
        silent.setblocking(False)
        with closing(ProjectStore(giza_project)) as project:
            project.settings.put(SERVER, {"url": address, "name": "dvpspot"})
        operator = seated(qtbot, tmp_path).open(giza_project)
        assert address in operator.dialog().text()
        operator.push(operator.dialog().decline)
        operator.open(giza_project)
        assert (operator.complaints, team(operator).status.text()) == ([], "Not connected")
        with pytest.raises(BlockingIOError):
            silent.accept()

        operator.press("F9")
        operator.push(operator.dialog().agree)
        assert remote_of(operator.session.project).is_agreed
        features(operator).edit("capture", add=[road(0)])
        until(operator, lambda: team(operator).status.text().startswith("Connecting,"))
        link = team(operator).syncing.link
        operator.window.commands["share"].trigger()
        operator.type((dialog := operator.dialog()).url, address)
        dialog.button.click()
        assert operator.window.jobs.long
        operator.window.close()
        assert link.state.value == "connecting"  # so it was not waited for


def test_a_large_change_is_packed_and_stored_by_jobs(pair):
    one, other = pair
    titles, jobs = set(), other.window.jobs
    jobs.changed.connect(lambda: titles.update(job.title for job in jobs.long))
    one.window.jobs.changed.connect(lambda: titles.update(job.title for job in one.window.jobs.long))
    features(one).edit("capture", add=[road(north) for north in range(200)])
    until(other, lambda: len(features(other)) == 200)
    features(other).edit("capture", add=[road(-9)])
    until(one, lambda: len(features(one)) == 201)
    assert titles == {"Packing your changes for the team", "Taking in the team's changes"}
    assert not one.complaints and not other.complaints
