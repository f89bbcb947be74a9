"""The log of versions, and features and classes as states."""

from dataclasses import replace

import numpy as np
import pytest

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.catalogue import TOPOGRAPHIC, Field
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project.database import Database
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.states import FeatureStates, catalogue_of, catalogue_states
from dvpspot.project.versions.steps import Steps
from dvpspot.project.versions.version import Batch, Record

POINT = Record("point", "A")


@pytest.fixture
def new_log(tmp_path):
    databases = []

    def new_log():
        databases.append(Database(tmp_path / f"{len(databases)}.db", create=True))
        log = VersionLog(databases[-1])
        log.create_tables()
        return log, databases[-1]

    yield new_log
    for each in databases:
        each.close()


def test_a_feature_comes_back_whole_and_keeps_its_shape_in_another_system(new_log):
    log, _ = new_log()
    ground = utm = GroundSystem.parse("EPSG:32636")
    states = FeatureStates(log.blobs, lambda: ground)
    vertices = unmeasured(np.random.default_rng(0).random((9, 3)) * 100 + [320e3, 3318e3, 0])
    vertices[2, 3:] = [1, 2.5, 3.5, 2, 4.5, 5.5, 1]
    lake = Feature("lake", "polygon", vertices, {"code": "x", "n": 2}, (3,), (1.0, 2.0), "stamp", (6,))
    state = states.state(lake)
    back = states.feature(state)
    np.testing.assert_array_equal(back.vertices, vertices)
    assert vars(replace(back, vertices=None)) == vars(replace(lake, vertices=None))

    ground = GroundSystem.parse("EPSG:4326")
    moved = states.feature(state)
    np.testing.assert_allclose(ground.convert(moved.xyz, utm), lake.xyz, rtol=0, atol=1e-5)
    assert states.state(moved, state) == state
    moved.vertices[0, 0] += 1e-7  # a centimetre
    assert states.state(moved, state) != state


def test_a_catalogue_comes_back_in_order():
    classes = [
        *TOPOGRAPHIC,
        replace(TOPOGRAPHIC[0], code="a", fields=(Field("z", choices=("1",)), Field("a"))),
    ]
    assert catalogue_of({key: state for (_, key), state in catalogue_states(classes).items()}) == classes


def test_stores_follow_in_the_transaction_and_publish_after_it(new_log):
    (ours, database), (theirs, _) = new_log(), new_log()
    told = []
    ours.follow("point", lambda moves: lambda: told.append(moves[0].after.state))
    theirs.commit({POINT: {"x": 1}})
    with pytest.raises(KeyError), database.transaction():
        ours.take(theirs.batch(theirs.since()))
        raise KeyError
    assert not told and not ours.since()
    ours.take(theirs.batch(theirs.since()))
    mark = theirs.sequence
    ours.commit({POINT: {"x": 1, "y": 2}})
    theirs.commit({POINT: {"x": 3}})
    ours.take(theirs.batch(theirs.since(mark)))
    assert told == [{"x": 1}, {"x": 3, "y": 2}]
    assert not ours.take(theirs.batch(theirs.since())).versions


def test_a_version_without_its_parent_is_refused(new_log):
    (ours, _), (theirs, _) = new_log(), new_log()
    theirs.commit({POINT: {"x": 1}})
    theirs.commit({POINT: {"x": 2}})
    with pytest.raises(DvpspotError, match="without the one before"):
        ours.take(Batch(theirs.since(1)))


def test_undo_spares_what_others_have_changed_since(new_log):
    log, database = new_log()
    steps = Steps(database, log)
    steps.push("add", log.commit({POINT: {"x": 1}}))
    steps.push("move", log.commit({POINT: {"x": 2}}))
    log.commit({POINT: {"x": 2, "y": 5}})
    steps.undo()
    assert log.head(*POINT).state == {"x": 1, "y": 5}
    with pytest.raises(Refusal):
        steps.undo()
    assert (steps.undo_label, steps.redo_label) == (None, "move")
    steps.redo()
    assert log.head(*POINT).state == {"x": 2, "y": 5}
