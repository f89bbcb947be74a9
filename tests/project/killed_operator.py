"""Run as a script: an editing run that is killed again and again, and checked after each time.

Each vertex has its own X, so that it can be told whether it survived. The plotter is forked, not started
afresh, to spare 200 start-ups; it opens the project anew each time.
"""

import os
import random
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore


def serials(vertices, origin):
    return {round(x - origin[0]) for x in vertices[:, 0]}


def edit(path, setup, origin, serial, pipe):
    def tell(*words):
        os.write(pipe, f"{' '.join(map(str, words))}\n".encode())

    plotter = Plotter(ProjectStore(path), setup)
    plotter.snapping.mode = "off"
    plotter.digitize("road")
    features = plotter.project.features
    tell("ready")
    while True:
        if (choice := random.random()) < 0.7:
            serial += 1
            tell("trying", serial)
            plotter.go_to(origin[0] + serial, *origin[1:])
            plotter.record()
            tell("recorded", serial)
        elif choice < 0.9:
            plotter.finish()
        elif len(features) > 3:
            key = random.choice(list(features))
            gone = serials(features[key].vertices, origin)
            tell("trying", *gone)
            features.edit("delete", {key: None})
            tell("deleted", *gone)


def main(path, kills):
    with closing(ProjectStore(path)) as project:
        setup = Setup.of(project.scenes.pair())
        project.features.edit("clear", dict.fromkeys(project.features))
        origin = Plotter(project, setup).mark.xyz.round()
    present, acknowledged, in_hand, interrupted = set(), 0, 0, 0
    for seed in range(kills):
        reading, writing = os.pipe()
        if not (child := os.fork()):
            random.seed(seed)
            edit(path, setup, origin, max(present, default=0), writing)
        os.close(writing)
        with os.fdopen(reading) as told:
            assert told.readline() == "ready\n"
            early = [told.readline() for _ in range(2 * (seed % 3))]  # however slow the machine is
            time.sleep(random.Random(seed).uniform(0, 0.04))
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            lines = [line.split() for line in (*early, *told)]
        interrupted += path.with_name(f"{path.name}-journal").exists()
        doubtful = set()
        for word, *numbers in lines:
            doubtful = numbers = set(map(int, numbers))
            if word != "trying":
                present, doubtful = present | numbers if word == "recorded" else present - numbers, set()
                acknowledged += 1
        with closing(ProjectStore(path)) as project:
            assert project.database.query("PRAGMA integrity_check") == [("ok",)]
            parts = [each.vertices for each in project.features.values()]
            if not (plotter := Plotter(project, setup)).only_looking:
                parts.append(plotter.tool.vertices)
                in_hand += 1
        found = set().union(*(serials(part, origin) for part in parts))
        assert found in (present, present ^ doubtful), (seed, found ^ present)
        assert len(found) == sum(map(len, parts)), "a vertex is both stored and in hand"
        present = found
    print(acknowledged, in_hand, interrupted)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
