"""What `dvpspot info` tells of the project, in a window."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QWidget

from dvpspot.gui.commands import Command
from dvpspot.gui.layouts import column_of
from dvpspot.gui.session import Session
from dvpspot.project.store import ProjectStore

COMMANDS = (Command("information", "Project information…", "File/about", (), "information-outline"),)


class InformationDialog(QDialog):
    def __init__(self, parent: QWidget, project: ProjectStore) -> None:
        super().__init__(parent)
        self.setWindowTitle("Project information")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.page = QTextBrowser()
        self.page.setHtml(_page(project))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        self.setLayout(column_of([self.page, buttons]))
        self.resize(760, 580)


def _page(project: ProjectStore) -> str:
    from dvpspot.operations.scenes.summary import describe_project

    facts = describe_project(project, surveyed=False)  # the window has its own list
    features = (f"{project.classes[code].name} {count}" for code, count in facts["features"].items())
    general = [
        ("File", facts["project"]),
        ("Coordinate system", facts["crs"]),
        ("Heights above", project.ground.heights.title),
        ("Points", ", ".join(f"{count} {role}" for role, count in facts["points"].items())),
        ("Features", ", ".join(features) or "None"),
        ("DEM", facts["dem"] or "None"),
        ("Terrain", facts["terrain"] or "None"),
        *(("Note", note) for note in facts["notes"]),
    ]
    pairs = [
        (" + ".join(pair["scenes"]), f"B/H {pair['base_to_height']:.2f}, overlap {pair['overlap']:.0%}")
        for pair in facts["pairs"]
    ]
    return "".join(
        [
            _section("Project", general),
            _section("Orientation", _orientation(facts["orientation"])),
            _section("Stereo pairs", pairs or [("None", "Add a scene with another view of the place.")]),
            *(_section(f"Scene {scene['name']}", _scene(scene)) for scene in facts["scenes"]),
        ]
    )


def _orientation(summary: dict[str, Any] | None) -> Iterable[tuple[str, object]]:
    if summary is None:
        yield "Model", "Not oriented: as delivered"
        return
    yield "Model", f"{summary['model']}, {summary['solve']} corrections"
    for role in ("control", "check"):
        axes = (summary["rms"].get(role) or {}).items()
        figures = ", ".join(f"{axis.upper()} {rms:.2f} m" for axis, rms in axes if rms is not None)
        yield f"RMS of {role} points", figures or "None are measured"
    if summary["y_parallax_px"] is not None:
        yield "Y-parallax", f"{summary['y_parallax_px']:.2f} px"
    yield from (("Warning", warning) for warning in summary["warnings"])


def _scene(scene: dict[str, Any]) -> Sequence[tuple[str, object]]:
    from dvpspot.operations.scenes.summary import scene_rows

    across_m, along_m = scene["pixel_size_m"]
    corners = ";  ".join(f"{lon:.4f}, {lat:.4f}" for lon, lat in scene["footprint"])
    return [
        ("Sensor", (scene["sensor"] or "Not stated") + " (simulated)" * scene["simulated"]),
        ("Acquired", scene["acquired"] or "Not stated"),
        ("Image", scene["image"]),
        *([("Multispectral", scene["multispectral"])] if scene["multispectral"] else []),
        ("Size", f"{scene['width']} × {scene['height']} pixels of {across_m:.2f} × {along_m:.2f} m"),
        *((label, text if label == "Model" else text.capitalize()) for label, text in scene_rows(scene)),
        ("Corners (lon, lat)", corners),
        *(("Note", note) for note in scene["notes"]),
    ]


def _section(title: str, rows: Iterable[tuple[str, object]]) -> str:
    cells = (f"<tr><td width=170>{escape(name)}</td><td>{escape(str(text))}</td></tr>" for name, text in rows)
    return f"<h3>{escape(title)}</h3><table cellspacing=2>{''.join(cells)}</table>"


def install(session: Session) -> None:
    session.bind("information", lambda: InformationDialog(session.window, session.project).show())
