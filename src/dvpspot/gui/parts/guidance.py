"""The hint for the next step, and the badges that say what the model is worth."""

from dvpspot.features.drafts import is_draft
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.gui.theme import WARNING
from dvpspot.operations.project_dem import dem_changed, project_dem_path
from dvpspot.operations.scenes.block import area_caveat, base_caveat
from dvpspot.plotter.tools.draft_building import DraftBuildingTool
from dvpspot.plotter.tools.roofing import Aside
from dvpspot.plotter.tools.tool import Tool
from dvpspot.project.point_store import POINTS_CHANGED

COMMANDS: tuple[Command, ...] = ()
_SHOWS_BUILDINGS_M = 1.5  # a pixel
_NOT_ORIENTED = "The scenes are placed by the vendor's metadata alone, which can be hundreds of metres off."
_RELATIVE = "The scenes fit each other, but with no control the model is placed by their metadata alone."
_STALE = "The points have changed since the orientation in force was computed."
_SLID = "The plotter slides the two images by this much across the base, so that they fuse at the mark."


def _judging(drafts: int, tool: Tool) -> str:
    which = f"{drafts:,} drafts" if drafts > 1 else "Draft"
    keys = f"{which}: {{accept_draft}} accepts, {{drop_draft}} drops"
    pulls = "adjusts" if drafts > 1 else "adjusts it to the mark"
    if type(tool) is Tool or isinstance(tool, DraftBuildingTool):
        return f"{keys}, {{adjust_draft}} {pulls}, {{next_draft}} leaves it for later."
    return f"{keys}, {{adjust_draft}} {pulls}.  {tool.hint}"


def install(session: Session) -> None:
    plotter, bar, project = session.plotter, session.messages, session.project
    parallax_shown: str | None = None

    def is_relative() -> bool:
        summary = project.scenes.orientation
        return plotter.oriented and summary is not None and not summary["counts"]["control"]

    def is_stale() -> bool:
        return plotter.oriented and bool(project.settings.get(POINTS_CHANGED))

    def next_step() -> str:
        if not project.scenes.pairs and len(project.scenes.current) > 1:
            if project_dem_path(project):
                return "Next: {orient} ties the scenes, and Terrain ▸ Mosaic joins them."
            return "Next: Terrain ▸ Load a DEM, and then Terrain ▸ Mosaic joins the scenes."
        if not project.scenes.pairs:
            return "Next: File ▸ Add scenes, for a stereo pair."
        if not plotter.oriented:
            return "Next: {orient} orients the model."
        if is_stale():
            return "Next: {adjust} adjusts to the changed points."
        if any(map(is_draft, project.features.values())):
            return "Next: {next_draft} drives to the drafts that are left."
        ways = ["pick a layer to digitize"]
        is_sharp = plotter.view.pair.pixel_size_m <= _SHOWS_BUILDINGS_M
        if is_sharp and not any(each.solid for each in project.features.values()):
            ways.append("{draft_buildings} to draft the buildings")
        if len(project.features):
            ways.append("{export} to export")
        elif is_relative():
            ways.append("{orient} to add control")
        return f"Next: {', or '.join(ways)}."

    def hint() -> None:
        text = plotter.tool.hint
        drafts = sum(is_draft(project.features[key]) for key in plotter.selection.keys)
        if drafts and not plotter.tool.is_engaged:
            text = _judging(drafts, plotter.tool)
        elif plotter.only_looking:
            text = f"{next_step()}  Drag to move, turn the wheel for Z, {{drop}} drops the mark."
        bar.set_hint(session.actions.worded(text), urgent=isinstance(plotter.tool, Aside))

    def badges() -> None:
        simulated = any(scene.simulated for scene in plotter.view.pair.scenes)
        bar.set_badge("simulated", "SIMULATED" if simulated else None, tip="These are not real images.")
        bar.set_badge("orientation", None if plotter.oriented else "NOT ORIENTED", WARNING, _NOT_ORIENTED)
        bar.set_badge("relative", "RELATIVE" if is_relative() else None, WARNING, _RELATIVE)
        bar.set_badge("stale", "POINTS CHANGED" if is_stale() else None, WARNING, _STALE)
        y_parallax()
        hint()

    def y_parallax() -> None:
        nonlocal parallax_shown
        shift_px = round(plotter.view.y_parallax_m / plotter.view.pair.pixel_size_m, 1)
        if (text := f"y-parallax {shift_px:+.1f} px" if shift_px else None) != parallax_shown:
            parallax_shown = text
            bar.set_badge("y_parallax", text, tip=_SLID)

    plotter.tool_changed.connect(hint)
    dem_changed(project).connect(hint)
    plotter.pair_changed.connect(badges)
    project.points.changed.connect(badges)
    plotter.changed.connect(y_parallax)
    badges()
    flat = base_caveat(len(project.scenes.current), project.scenes.pairs)
    notes = (project.ground.caveat, area_caveat(project.ground), project.features.caveat, flat)
    if caveats := [each for each in notes if each]:
        session.show_message("\n\n".join(caveats))
