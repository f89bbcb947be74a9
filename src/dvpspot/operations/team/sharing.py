"""`share`, `join` and `sync`. Call `server.require_driver` before importing this."""

from contextlib import closing
from dataclasses import dataclass

from dvpspot.errors import DvpspotError
from dvpspot.operations.scenes.relinking import lost_scenes
from dvpspot.operations.team import server_ground
from dvpspot.operations.team.consent import Remote, remote_of
from dvpspot.operations.team.merging import clash_notes
from dvpspot.operations.team.working_copy import Exchanged, WorkingCopy, distrusting
from dvpspot.options.sharing import JoinOptions, ShareOptions, SyncOptions
from dvpspot.outputs import staged
from dvpspot.project.store import SUFFIX, ProjectStore
from dvpspot.project.versions.block import IN_FORCE
from dvpspot.project.versions.version import CONFLICT_OF, Batch
from dvpspot.server.address import Address
from dvpspot.server.entries import Cursor
from dvpspot.server.shared_project import SharedProject

READ_ONLY = "This user may only read the server, so edits made here stay in this copy."


@dataclass(frozen=True)
class SyncReport:
    """The counts are of changes, each to one feature, class, point or scene, or to the orientation."""

    sentence: str
    received: int
    sent: int
    unsent: int
    conflicts: int  # that this exchange found
    notes: list[str]


def share(project: ProjectStore, options: ShareOptions) -> SyncReport:
    """Onto the same project, it is a `sync` that also tells this copy where the server is."""
    address, done = Address.parse(options.url), Exchanged()
    earlier = remote_of(project, or_none=True)
    name = options.name or (earlier.name if earlier and earlier.url == str(address) else None)
    with SharedProject(address) as server:
        ground = server_ground.dumped(project)
        with server.creating(name, project.project_id, ground, project.ground.full_crs) as notes:
            if server.project_id != project.project_id:
                raise DvpspotError(
                    f"{address} holds another project as '{server.name}': give this one another --name."
                )
            copy = WorkingCopy(project, Remote(project.project_id, str(address), server.name))
            copy.remote.agree()
            # Should the commit fail, the copy is ahead of the server, which the next exchange mends.
            done.add(_exchange(project, copy, server))
    copy.remember()
    done.notes += notes + _password_notes(address)
    if earlier and earlier != copy.remote:
        done.notes.append(f"It no longer syncs with '{earlier.name}' on {earlier.url}.")
    return _report(project, copy, done, f"Shared {project.path} as '{server.name}' on {address}")


def sync(project: ProjectStore, options: SyncOptions) -> SyncReport:
    remote = agreed_remote(project, options.agree)
    with connected(remote) as server:
        copy = WorkingCopy(project, remote)
        return _report(project, copy, _exchange(project, copy, server), f"Synced with {remote.url}")


def join(options: JoinOptions) -> SyncReport:
    """The working copy appears whole or not at all."""
    address, path = Address.parse(options.url), options.output
    if path.suffix.lower() != SUFFIX:
        raise DvpspotError(
            f"A project is a GeoPackage: its name must end in {SUFFIX}, which {path} does not."
        )
    if path.exists():
        raise DvpspotError(f"{path} exists already: sync it, or join under another file name.")
    with staged(path) as scratch:
        with SharedProject(address) as server:
            server.enter(options.name)
            news = server.pull(Cursor())
        remote = Remote(server.project_id, str(address), server.name)
        with distrusting(remote.url):
            ground = server_ground.loaded(news.ground, path)
            scenes = Batch([each for each in news.entries.versions if each.kind == "scene"])
            ProjectStore.start_copy(
                scratch, path, ground, remote.project_id, scenes, server_ground.matched_height_m(news.ground)
            )
        with closing(ProjectStore(scratch)) as project:
            project.expect_bulk()
            WorkingCopy(project, remote).receive(news)
        remote.agree()
    with closing(ProjectStore(path)) as project:
        notes = _lost_images(project) + _password_notes(address) + [READ_ONLY] * (not news.may_write)
    received = len(news.entries.versions)
    return SyncReport(f"{path} is a working copy of '{server.name}' on {address}.", received, 0, 0, 0, notes)


def agreed_remote(project: ProjectStore, agree: bool = False) -> Remote:
    if not (remote := remote_of(project)):
        raise DvpspotError(f"The project {project.path} is not shared: run dvpspot share first.")
    if str(Address.parse(remote.url)) != remote.url:  # so what the user is shown is what is connected to
        raise DvpspotError(f"The project {project.path} names its server wrongly: share it again.")
    if agree:
        remote.agree()
    if not remote.is_agreed:
        raise DvpspotError(
            f"The project {project.path} names the server {remote.url}, and you have not agreed to "
            "connect to it on this machine: if you trust it, run dvpspot sync with --agree."
        )
    return remote


def connected(remote: Remote) -> SharedProject:
    server = SharedProject(Address.parse(remote.url))
    try:
        server.enter(remote.name, advice="share this copy again to put it back")
        if server.project_id != remote.project_id:
            raise DvpspotError(
                f"'{remote.name}' on {remote.url} is another project than this working copy: "
                "join that afresh, or share this one under another name."
            )
    except BaseException:
        server.close()
        raise
    return server


def _exchange(project: ProjectStore, copy: WorkingCopy, server: SharedProject) -> Exchanged:
    project.versions.catching_up.emit()
    done = copy.receive(server.pull(copy.cursor))
    if not (out := copy.outgoing()):
        return done
    news = server.push(out)
    while not news.accepted:
        done.add(copy.receive(news))
        with server.held():  # others were quicker: this time they wait, so that a busy team starves nobody
            done.add(copy.receive(server.pull(copy.cursor)))
            if not (out := copy.outgoing()):
                return done
            news = server.push(out)
    done.add(copy.receive(news))
    return done


def _report(project: ProjectStore, copy: WorkingCopy, done: Exchanged, start: str) -> SyncReport:
    moves, unsent = [each for each in done.taken.moves if each.was != each.after.state], len(copy.unsent())
    conflicts = sum(
        CONFLICT_OF in (each.after.state or ()) and CONFLICT_OF not in (each.was or ()) for each in moves
    )
    notes = done.notes + clash_notes(project, done.taken.clashes)
    if conflicts:
        notes.append(
            f"Both sides of {conflicts:,} conflict(s) are in the map: dvpspot conflicts settles them."
        )
    if any(each.after.record == IN_FORCE for each in moves):
        from dvpspot.operations.provenance.sources import warnings_of
        from dvpspot.operations.provenance.survey import survey

        notes += ["A new orientation is in force.", *warnings_of(survey(project))]
    if any(each.after.kind == "scene" and not each.before for each in moves):
        notes += _lost_images(project)
    if not copy.may_write:
        notes.append(READ_ONLY)
    received, sent = (f"{count:,} change(s)" if count else "nothing" for count in (len(moves), done.sent))
    sentence = f"{start}: {received} received, {sent} sent{f', {unsent:,} kept here' * bool(unsent)}."
    return SyncReport(sentence, len(moves), done.sent, unsent, conflicts, notes)


def _lost_images(project: ProjectStore) -> list[str]:
    lost = ", ".join(lost_scenes(project))
    note = f"The images of {lost} were not found here: run dvpspot relink {project.path} FOLDER."
    return [note] if lost else []


def _password_notes(address: Address) -> list[str]:
    note = "The password is not stored: to sync later, put it in libpq's password file (~/.pgpass)."
    return [note] if address.secrets else []
