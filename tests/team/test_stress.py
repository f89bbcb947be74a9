"""Eight operators edit one map while they and the server are killed. DVPSPOT_TEST_EDITS makes it shorter."""

import itertools
import multiprocessing
import os
import random
import time
from contextlib import closing

from team_desks import add, features_of, map_of, run, server_map, sync
from team_operator import CONTESTED, journal, marked_road, marks, work

from dvpspot.project.store import ProjectStore

CLIENTS, EDITS = 8, int(os.environ.get("DVPSPOT_TEST_EDITS", 10_000))
CLIENT_KILLS, SERVER_KILLS = 40, 5


def test_all_end_with_the_same_map_and_no_acknowledged_edit_is_lost(first, url, postgres):
    add(first, *map(marked_road, range(100, 100 + CONTESTED)))
    run("share", first, url)
    paths = [first.with_name(f"client{number}.gpkg") for number in range(CLIENTS)]
    for path in paths:
        run("join", url, "-o", path)
    context, seeds, chance = multiprocessing.get_context("forkserver"), itertools.count(), random.Random(0)
    context.set_forkserver_preload(["dvpspot.operations.team.sharing"])

    def started(path):
        process = context.Process(target=work, args=(path, EDITS // CLIENTS, next(seeds)))
        process.start()
        return process

    def made():
        return sum(file.read_bytes().count(b"wrote") for file in first.parent.glob("*.journal"))

    clients = {path: started(path) for path in paths}
    try:
        for kill in range(1, CLIENT_KILLS + 1):
            while made() < kill * EDITS // (CLIENT_KILLS + 2):
                assert not any(each.exitcode for each in clients.values())
                time.sleep(0.05)
            path = chance.choice([path for path in paths if clients[path].is_alive()] or paths)
            clients[path].kill()
            clients[path].join()
            assert clients[path].exitcode <= 0
            clients[path] = started(path)
            if kill % (CLIENT_KILLS // SERVER_KILLS) == 4:
                postgres.kill()
                postgres.start()
        for each in clients.values():
            each.join()
            assert each.exitcode == 0
    finally:
        for each in clients.values():
            each.kill()

    sync(*paths, *paths, first)
    run("join", url, "-o", late := first.with_name("late.gpkg"))
    final = server_map(url)
    assert all(map_of(path) == final for path in (*paths, first, late))

    written, replaced, counts = zip(*map(journal, paths), strict=True)
    shown = {mark for each in features_of(late).values() for mark in marks(each).items()}
    assert sum(counts) == EDITS
    assert not set().union(*written) - set().union(*replaced) - shown
    with closing(ProjectStore(late)) as project:
        history = [each for each in project.versions.since() if each.kind == "feature" and each.state]
        features = project.feature_states.features([each.state for each in history])
        assert set().union(*written) <= {mark for each in features for mark in marks(each).items()}
        heads = [each for each in project.versions.heads("feature").values() if each.state]
    originals = [
        each.state[".lanes"] for each in heads if each.state.get("conflict_of", each.key) == each.key
    ]
    assert len(set(originals)) == len(originals) < len(heads)  # nothing was doubled, and there were conflicts
