"""The line that an open window keeps to its server."""

import threading
from contextlib import ExitStack, closing

import pytest
from team_desks import road, run, sql

from dvpspot.operations.team.link import Link, State
from dvpspot.operations.team.presence import Place
from dvpspot.project.store import ProjectStore


@pytest.fixture
def desks():
    """`open` gives a project and its link; `until` steps the links, but only when one of them wakes it."""
    woken, links = threading.Event(), []

    def open_(path):
        project = stack.enter_context(closing(ProjectStore(path)))
        links.append(link := Link(project, woken.set))
        stack.callback(link.close, 30)
        return project, link

    def until(condition):
        while True:
            woken.clear()
            for link in links:
                link.step()
            if condition():
                return
            assert woken.wait(60), [link.sentence for link in links]

    with ExitStack() as stack:
        yield open_, until


def test_edits_and_places_travel_and_a_crash_only_delays_them(pair, desks, postgres, url, monkeypatch):
    monkeypatch.setattr("dvpspot.operations.team.link._ASK_ANYWAY_S", 1e6)  # so only a notice can bring news
    open_, until = desks
    (ours, our_link), (theirs, their_link) = map(open_, pair[:2])
    until(lambda: our_link.state is their_link.state is State.IN_STEP)
    [key] = ours.features.edit("add", add=[road(10)])
    until(lambda: key in theirs.features)
    sql(url, "UPDATE dvpspot.road SET lanes = 7")
    until(lambda: all(each.features[key].attributes.get("lanes") == 7 for each in (ours, theirs)))
    our_link.announce(place := Place((31.1, 29.9, 80.0), ("img1", "img2")))
    until(lambda: [each.place for each in their_link.colleagues] == [place])

    postgres.kill()
    try:
        until(lambda: our_link.state is their_link.state is State.OFFLINE)
        [key] = ours.features.edit("add", add=[road(20)])
        our_link.step()
    finally:
        postgres.start()
    until(lambda: key in theirs.features and our_link.state is State.IN_STEP and their_link.colleagues)
    our_link.close(30)
    until(lambda: not their_link.colleagues)


def test_a_link_tells_that_it_is_read_only_or_refused(pair, desks, url, role):
    open_, until = desks
    run("join", role("reader"), "-o", looker := pair[0].with_name("looker.gpkg"))
    _, link = open_(looker)
    until(lambda: link.state is State.READ_ONLY)
    sql(url, "UPDATE dvpspot.dvpspot_project SET protocol = protocol + 1; UPDATE dvpspot.road SET lanes = 1")
    until(lambda: link.state is State.REFUSED)
    assert "upgrade dvpspot" in link.sentence
    sql(url, "UPDATE dvpspot.dvpspot_project SET protocol = protocol - 1")
    link.retry()
    until(lambda: link.state is State.READ_ONLY)
