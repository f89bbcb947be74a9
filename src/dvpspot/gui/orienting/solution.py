"""How the block is adjusted, and how well it fits."""

from html import escape

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLabel, QTextBrowser, QToolButton, QWidget

from dvpspot.gui.commands import Actions
from dvpspot.gui.theme import BAD, GOOD, WARNING
from dvpspot.gui.widgets import plain_label
from dvpspot.orientation.blunders import METHODS
from dvpspot.orientation.choices import MODELS, offered_sets
from dvpspot.orientation.priors import JITTER_ROWS
from dvpspot.orientation.result import Orientation, Settings, precision_lines
from dvpspot.orientation.segments import find_segments
from dvpspot.plotter.orienting.solver import Solver
from dvpspot.project.store import ProjectStore

_TITLES = {None: "As delivered", "rpc": "RPC", "2.7rms": "2.7 × RMS", "oa-2": "oa-2"}


class SolutionPanel(QWidget):
    def __init__(self, solver: Solver, project: ProjectStore, actions: Actions) -> None:
        super().__init__()
        self._solver, self._project = solver, project
        self.model, self.corrections, self.blunders = QComboBox(), QComboBox(), QComboBox()
        self.figures, self.state, self.warnings = QLabel(), plain_label(), QTextBrowser()
        self.warnings.setFixedHeight(5 * self.fontMetrics().lineSpacing() + 10)
        self.warnings.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        boxes = {"Model": self.model, "Corrections": self.corrections, "Blunders": self.blunders}
        for column, (title, box) in enumerate(boxes.items()):
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.activated.connect(lambda _: self._choose())
            grid.addWidget(plain_label(title, muted=True), 0, 2 * column, 1, 2)
            grid.addWidget(box, 1, 2 * column, 1, 2)
        self.jitter, self.segments = QCheckBox("Correct jitter"), QCheckBox("One correction for each pass")
        self.jitter.setToolTip("Needs dense tie points, and is held by the reference DEM")
        for switch, column, span in ((self.jitter, 0, 2), (self.segments, 2, 4)):
            switch.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            switch.clicked.connect(lambda _: self._choose())
            grid.addWidget(switch, 2, column, 1, span)
        self.segments.setVisible(bool(find_segments(project.scenes.delivered)))
        grid.addWidget(self.figures, 3, 0, 1, 6)
        grid.addWidget(self.warnings, 4, 0, 1, 6)
        grid.addWidget(self.state, 5, 0, 1, 4)
        for column, (name, title) in enumerate({"adjust": "Adjust", "report": "Report…"}.items(), 4):
            button = QToolButton()
            actions[name].setIconText(title)
            button.setDefaultAction(actions[name])
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            grid.addWidget(button, 5, column)
        for column in range(6):
            grid.setColumnStretch(column, 1)
        solver.changed.connect(self._refresh)
        self._offer(solver.settings)

    def _sets(self, model: str | None) -> list[str]:
        return offered_sets([scene.model for scene in self._project.scenes.delivered.values()], model)

    def _offer(self, settings: Settings) -> None:
        self.jitter.setChecked(settings.jitter_rows is not None)
        self.segments.setChecked(settings.segments)
        titles = dict(_TITLES)
        if any(scene.model.kind == "rpc" for scene in self._project.scenes.delivered.values()):
            titles["orbit-attitude"] = "Recovered orbit"
        for box, values, chosen in (
            (self.model, [None, *MODELS], settings.model),
            (self.corrections, self._sets(settings.model), settings.solve),
            (self.blunders, [*METHODS], settings.blunders),
        ):
            box.clear()
            choices = list(dict.fromkeys([*values, chosen]))  # a script may have stored a set of its own
            for value in choices:
                box.addItem(titles.get(value) or str(value).capitalize(), value)
            box.setCurrentIndex(choices.index(chosen))

    def _choose(self) -> None:
        model, solve = self.model.currentData(), self.corrections.currentData()
        if model != self._solver.settings.model and solve not in self._sets(model):
            solve = "default"
        rows = (self._solver.settings.jitter_rows or JITTER_ROWS) if self.jitter.isChecked() else None
        settings = Settings(model, solve, self.blunders.currentData(), rows, self.segments.isChecked())
        self._offer(settings)
        self._solver.adjust(settings)

    def _refresh(self) -> None:
        solver, result = self._solver, self._solver.result
        oriented = any(map(self._project.scenes.is_oriented, self._project.scenes.current))
        self.jitter.setChecked(solver.settings.jitter_rows is not None)
        if solver.busy:
            self.state.setText("Adjusting…")
            return
        if solver.fault:
            state = "The previous orientation stays." if oriented else "Not oriented."
        else:
            state = "In force." if solver.in_force else "A preview: Adjust puts it in force."
        self.state.setText(state)
        self.state.setStyleSheet(f"color: {GOOD if solver.in_force and not solver.fault else WARNING}")
        self.figures.setText(_figures(result))
        self.figures.setToolTip("\n".join(precision_lines(result.summary())) if result else "")
        colour = BAD if self._project.points.current.measurements else WARNING
        notes = [(colour, solver.fault)] if solver.fault else []
        notes += [(WARNING, warning) for warning in (result.warnings if result else ())]
        if result and result.recovered:
            scenes = ", ".join(result.recovered)
            notes.append((GOOD, f"Orbit and attitude recovered from the RPCs: {scenes}."))
        paragraphs = (f"<p style='color: {ink}; margin: 0 0 4px 0'>{escape(text)}</p>" for ink, text in notes)
        self.warnings.setHtml("".join(paragraphs) or "No warnings.")


def _figures(result: Orientation | None) -> str:
    def shown(value: float | None) -> str:
        return "–" if value is None else f"{value:.2f}"

    table = [["<b>RMS</b>", "points", "X m", "Y m", "Z m", "image px"]]
    for role in ("control", "check", "tie"):
        axes = (result.rms.get(role) if result else None) or {}
        values = [*map(axes.get, "xyz"), result.rms_px[role] if result else None]
        table.append([role.capitalize(), str(result.count(role) if result else 0), *map(shown, values)])
    rows = "".join(
        f"<tr><td>{title}</td>{''.join(f'<td align=right>{cell}</td>' for cell in cells)}</tr>"
        for title, *cells in table
    )
    parallax, sigma0 = (result.y_parallax_px, result.sigma0) if result else (None, None)
    last = (
        f"Y-parallax <b>{shown(parallax)}</b> px &nbsp;·&nbsp; σ₀ <b>{shown(sigma0)}</b> &nbsp;·&nbsp; "
        f"Rejected <b>{len(result.rejected) if result else 0}</b>"
    )
    bounds = (result.predicted if result else None) or {}
    last += "<br>CE90, LE90: " + " &nbsp;·&nbsp; ".join(
        f"{title} <b>{shown(bounds.get(kind + 'ce90_m'))}</b>, <b>{shown(bounds.get(kind + 'le90_m'))}</b> m"
        for title, kind in (("absolute", ""), ("relative", "relative_"))
    )
    return f"<table width='100%' cellspacing=1>{rows}<tr><td colspan=6>{last}</td></tr></table>"
