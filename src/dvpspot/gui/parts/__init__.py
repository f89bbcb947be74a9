"""The window's parts. Each declares its commands, and installs itself when a project opens."""

from typing import Protocol

from dvpspot.gui.commands import Command
from dvpspot.gui.parts import (
    assessing,
    attributes,
    bands,
    buildings,
    caching,
    capturing,
    change,
    checking,
    conflicts,
    dem_making,
    devices,
    digitizing,
    display,
    drafts,
    draping,
    drawing,
    editing,
    feature_moving,
    following,
    form,
    guidance,
    history,
    images,
    information,
    labels,
    layers,
    measures,
    monitors,
    navigation,
    orienting,
    overview,
    pairs,
    readouts,
    relief,
    resuming,
    revision,
    snapshot,
    team,
    watching,
)
from dvpspot.gui.session import Session


class Part(Protocol):
    @property
    def COMMANDS(self) -> tuple[Command, ...]: ...

    def install(self, session: Session) -> None: ...


PARTS: tuple[Part, ...] = (
    navigation,
    digitizing,
    editing,
    buildings,
    drafts,
    draping,
    capturing,
    drawing,
    orienting,
    dem_making,
    pairs,
    overview,
    layers,
    form,
    labels,
    attributes,
    revision,
    readouts,
    following,
    relief,
    change,
    measures,
    images,
    feature_moving,
    checking,
    history,
    assessing,
    guidance,
    watching,
    display,
    bands,
    monitors,
    devices,
    snapshot,
    information,
    resuming,
    caching,
    team,
    conflicts,
)
