"""A large change is stored by a job's thread, and shown by the window's."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features import network
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.project.store import ProjectStore


def raised(feature, by_m):
    return replace(feature, vertices=unmeasured(feature.xyz + np.array([0, 0, by_m])))


def in_a_job(features, action):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(features.aside, action).result()


@pytest.fixture
def desk(demo_copy, open_plotter):
    plotter = open_plotter(demo_copy)
    lines = plotter.mark.xyz + np.arange(200)[:, None, None] * [9, 0, 0] + [(0, 0, 0), (0, 50, 0)]
    features = plotter.project.features
    return (
        plotter,
        features,
        features.edit("add", add=[Feature("road", "line", unmeasured(e)) for e in lines]),
    )


def test_nothing_shows_until_the_window_catches_up_and_it_is_one_step(desk):
    plotter, features, keys = desk
    before, told = features[keys[0]], []
    features.changed.connect(lambda keys: told.append((threading.current_thread(), len(keys))))
    edges = plotter.index.edges_of(keys[:1])
    for action, was, rise_m in (
        (lambda: features.edit("raise", {key: raised(features[key], 5) for key in keys}), 0, 5),
        (features.undo, 5, 0),
        (features.redo, 0, 5),
    ):
        in_a_job(features, action)
        assert not told and features[keys[0]].xyz[0, 2] == before.xyz[0, 2] + was
        features.catch_up()
        assert told.pop() == (threading.current_thread(), 200) and not told
        assert features[keys[0]].xyz[0, 2] == before.xyz[0, 2] + rise_m
        assert plotter.index.edges_of(keys[:1])[..., 2] == pytest.approx(edges[..., 2] + rise_m)
        assert features.undo_label == ("raise" if rise_m else "add") and plotter.large_step(back=True)
    features.edit("small", {keys[0]: before})
    assert plotter.large_step(back=True) is None


def test_an_edit_made_meanwhile_is_stored_or_refused_but_overwrites_nothing(desk):
    plotter, features, (first, second, *_) = desk
    old, z = features[first], features[first].xyz[0, 2]
    in_a_job(features, lambda: features.edit("raise", {first: raised(old, 5)}))
    with pytest.raises(Refusal, match="try again"):
        features.edit("stale", {first: raised(old, 1)})
    in_a_job(features, lambda: features.edit("again", {first: raised(old, 7)}))
    features.edit("other", {second: None})
    features.catch_up()
    reopened = ProjectStore(plotter.project.path)
    for each in (features, reopened.features):
        assert each[first].xyz[0, 2] == z + 7 and second not in each
    reopened.close()
    assert second not in {key for c in plotter.index.chunks_in(-np.inf, np.inf) for key in c.keys}
    features.undo()
    assert second in features and features.undo_label == "again"


def test_a_failure_leaves_the_map_as_it_was(desk):
    _, features, keys = desk
    with pytest.raises(DvpspotError, match="no position"):
        in_a_job(features, lambda: features.edit("bad", {keys[0]: raised(features[keys[0]], np.nan)}))
    features.catch_up()
    assert features.undo_label == "add" and not features.is_behind


def test_settings_are_read_without_waiting(desk):
    plotter, features, _ = desk
    settings = plotter.project.settings
    settings.put("note", 1)

    def action():
        settings.put("note", 2)
        with ThreadPoolExecutor(1) as window:
            return settings.get("note"), window.submit(settings.get, "note").result()

    assert in_a_job(features, action) == (2, 1) and settings.get("note") == 2


def test_joints_are_found_alike_in_any_batches(monkeypatch):
    random = np.random.default_rng(0)
    lines = random.integers(0, 30, (60, 1, 3)) + random.integers(-2, 3, (60, 8, 3)).cumsum(axis=1)
    lines[:3, -1, 0] += 90
    mesh = network.Network([Feature("road", "line", unmeasured(each)) for each in lines], np.ones(2))
    whole = mesh.contacts(np.arange(480)[::-2], 0.5)
    monkeypatch.setattr(network, "_BATCH", 17)
    assert len(whole.vertex) > 100
    np.testing.assert_equal(mesh.contacts(np.arange(480)[::-2], 0.5), whole)
