"""The check of the features, and the list of what it found."""

from functools import partial

from dvpspot.errors import DvpspotError
from dvpspot.features.checks import Fault
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.place_list import Place, PlaceList
from dvpspot.gui.session import Session
from dvpspot.operations.vectors.checking import CheckResult, Limits, check_features
from dvpspot.project.feature_rows import FeatureKey

COMMANDS = (
    Command("check", "Check the features…", "Edit/check", ("Ctrl+K",), "check-decagram-outline"),
    Command("next_fault", "Next fault", "Edit/check", ("F3",)),
)
_HEIGHT_PX = 190


class Checker:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._limits: Limits | None = None
        self.faults = PlaceList(("Fault", "Class", "What is wrong"), "Nothing has been checked yet.")
        self.faults.add_button("Check…", self._ask)
        self._show_dock = session.add_results_dock("Check", self.faults, _HEIGHT_PX)
        session.bind("check", self._ask)
        session.bind("next_fault", lambda: self.faults.step(1))

    def _ask(self) -> None:
        dialogs.terrain.CheckDialog(
            self._session.window, self._session.plotter, self._limits, self._run
        ).open()

    def _run(self, limits: Limits, selected: bool) -> None:
        project, plotter = self._session.project, self._session.plotter
        shown = {key: each for key, each in project.features.items() if plotter.layers.is_shown(each.code)}
        only = set(plotter.selection.keys) if selected else None
        if not shown or only == set():
            raise DvpspotError(f"No feature is {'selected' if selected else 'shown'}.")
        self._limits = limits
        self._session.jobs.run_long(
            "Checking the features",
            lambda progress: check_features(project, shown, limits, only, progress),
            lambda result: self._show(result, {key: shown[key].code for key, _ in result.faults}),
        )

    def _show(self, result: CheckResult, codes: dict[FeatureKey, str]) -> None:
        places = [
            Place((fault.kind, codes[key], fault.remark), partial(self._visit, key, fault))
            for key, fault in result.faults
        ]
        summary = f"{len(places):,} fault(s) in {result.features:,} feature(s)."
        if result.unjudged:
            summary += f" No ground was found under {result.unjudged:,} vertices, which are not judged."
        self.faults.show_places(places, summary)
        if result.notes:
            self._session.report(summary, result.notes)
        self._session.say(summary + " {next_fault} drives to each." * bool(places))
        if places:
            self._show_dock()

    def _visit(self, key: FeatureKey, fault: Fault) -> None:
        plotter = self._session.plotter
        plotter.selection.set([key] if key in plotter.project.features else [])
        plotter.go_to(*fault.xyz)
        self._session.say(f"{fault.remark}.")


def install(session: Session) -> None:
    Checker(session)
