"""Three logs make random edits and merge at random."""

from contextlib import closing, contextmanager
from itertools import count, permutations
from unittest.mock import patch

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dvpspot.features.feature import Feature, unmeasured
from dvpspot.project import database
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.shapes import packed
from dvpspot.project.versions.version import CONFLICT_OF, Record

COPIES = st.integers(0, 2)
FIELDS = st.sampled_from([".a", ".b"])
ACTIONS = st.lists(
    st.one_of(
        st.tuples(st.just("edit"), COPIES, st.integers(0, 3), FIELDS, st.sampled_from([1, 2, "new", "new"])),
        st.tuples(st.just("delete"), COPIES, st.integers(0, 3)),
        st.tuples(st.just("merge"), COPIES, COPIES),
    ),
    min_size=4,
    max_size=20,
)


@contextmanager
def logs(number, tmp_path_factory):
    """In memory, with one road in common."""
    with patch.object(database, "sqlite_uri", lambda path: "file::memory:"):
        files = [database.Database(tmp_path_factory.getbasetemp(), create=True) for _ in range(number)]
    made = [VersionLog(each) for each in files]
    for log in made:
        log.create_tables()
        line = Feature("road", "line", unmeasured(np.zeros((2, 3))))
        shape = log.blobs.put(packed(line, log.blobs.put(b"system")))
        log.commit({Record("feature", "road"): {"code": "road", "shape": shape, ".a": 0}})
    with closing(files[0]):
        yield made
    for each in files[1:]:
        each.close()


def merge(into, other):
    return into.take(other.batch(other.since()))


def features(log):
    return {key: head.state for key, head in log.heads("feature").items() if head.state}


def play(copies, actions):
    fresh = count(100)
    for action, who, *rest in actions:
        log, living = copies[who], features(copies[who])
        if action == "merge":
            merge(log, copies[rest[0]])
        elif living:
            key = sorted(living)[rest[0] % len(living)]
            changes = {rest[1]: next(fresh) if rest[2] == "new" else rest[2]} if rest[1:] else None
            log.commit({Record("feature", key): changes and living[key] | changes})


@settings(max_examples=60, deadline=None)
@given(actions=ACTIONS)
def test_copies_converge_and_no_last_edit_is_lost(tmp_path_factory, actions):
    with logs(3, tmp_path_factory) as copies:
        play(copies, actions)
        last = []
        for who, log in enumerate(copies):  # an edit that nobody has seen, so nobody can have overruled it
            for key, state in list(features(log).items())[:1]:
                log.commit({Record("feature", key): state | {".a": f"last of {who}"}})
                last.append(f"last of {who}")
        first, *others = copies
        for log in others:
            merge(first, log)
        for log in others:
            merge(log, first)
            assert not merge(first, log).versions and not merge(log, first).versions
            assert features(log) == features(first)
        assert set(last) <= {state.get(".a") for state in features(first).values()}


@settings(max_examples=30, deadline=None)
@given(actions=ACTIONS, apart=st.booleans())
@example([("edit", 0, 0, ".a", 1), ("edit", 2, 0, ".a", 2), ("merge", 1, 0), ("delete", 0, 0)], False)
def test_the_order_of_merging_makes_no_difference(tmp_path_factory, actions, apart):
    """But a copy with another's outdated edit may open a conflict that the later edit would have spared."""
    with logs(9, tmp_path_factory) as made:
        if apart:  # and with values of their own, since the same edit in two copies is one
            actions = [(*each[:4], "new") if each[4:] else each for each in actions if each[0] != "merge"]
        play(made[:3], actions)
        for log, order in zip(made[3:], permutations(made[:3]), strict=True):
            for other in order:
                merge(log, other)
            found, first = features(log), features(made[3])
            assert found.get("road") == first.get("road")
            assert all(CONFLICT_OF in state for key, state in found.items() if key != "road")
            assert found == first or not apart


def test_edits_to_different_fields_combine_after_a_criss_cross(tmp_path_factory):
    with logs(2, tmp_path_factory) as (one, other):
        play([one, other], [("edit", 0, 0, ".a", 1), ("edit", 1, 0, ".b", 1)])
        crossing = one.batch(one.since())
        merge(one, other)
        other.take(crossing)
        play([one, other], [("edit", 0, 0, ".b", 2), ("edit", 1, 0, ".a", 2)])
        assert not merge(one, other).clashes
        [road] = features(one).values()
        assert (road[".a"], road[".b"]) == (2, 2)


def test_a_side_that_goes_on_editing_extends_its_own_rival(tmp_path_factory):
    with logs(3, tmp_path_factory) as (both, *sides):
        for value in range(3):
            play(sides, [("edit", 0, 0, ".a", 10 + value), ("edit", 1, 0, ".a", 20 + value)])
            if not value:
                continue
            for side in sides:
                merge(both, side)
        states = features(both).values()
        assert sorted(each[".a"] for each in states) == [12, 22]
        assert {each.get(CONFLICT_OF) for each in states} == {None, "road"}
