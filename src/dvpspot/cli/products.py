"""The commands that make something of a project, and say so in a sentence."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import dvpspot
from dvpspot.cli.console import print_notes, print_result, progress_bar, run_job
from dvpspot.cli.options import command, project, project_or_dem
from dvpspot.options import pictures, relief, vectors
from dvpspot.options.description import Options


def _job(name: str, described: type[Options], method: str = "") -> click.Command:
    return command(name, described, project)(partial(run_job, method or name.replace("-", "_")))


@command("snapshot", pictures.SnapshotOptions, project)
def snapshot(path: Path, **given: Any) -> None:
    with dvpspot.Project.open(path) as opened:
        x, y, z = centre = opened.snapshot(**given)
    click.echo(f"Wrote {given['output']}, centred on {x:.10g} {y:.10g} {z:.2f}.")
    print_notes(centre.notes)


@command("export", vectors.ExportOptions, project)
def export(path: Path, **given: Any) -> None:
    with dvpspot.Project.open(path) as opened:
        print_result(opened.export(**given))


@command("hillshade", pictures.HillshadeOptions, project_or_dem)
def hillshade(path: Path, **given: Any) -> None:
    if path.suffix.lower() == ".gpkg":
        return run_job("hillshade", path, **given)
    if "dem" in given:
        raise click.UsageError("Give a project with --dem, or a DEM alone.")
    from dvpspot.operations.products.relief_views import make_hillshade

    with progress_bar() as progress:
        made = make_hillshade(None, pictures.HillshadeOptions.of(given | {"dem": path}), progress)
    return print_result(made)


@command("contours", relief.ContourOptions, project_or_dem)
def contours(path: Path, **given: Any) -> None:
    if path.suffix.lower() == ".gpkg":
        return run_job("contours", path, **given)
    if "dem" in given or given["add"]:
        raise click.UsageError("--dem and --add need a project, not a DEM.")
    from dvpspot.operations.products.contours import contour_file

    with progress_bar() as progress:
        made = contour_file(relief.ContourOptions.of(given | {"dem": path}), progress)
    return print_result(made)


@command("dtm", relief.DtmOptions, project_or_dem)
def dtm(path: Path, **given: Any) -> None:
    if path.suffix.lower() == ".gpkg":
        return run_job("dtm", path, **given)
    if {"dem", "layers", "radius"} & given.keys():
        raise click.UsageError("--dem, --layer and --radius need a project, not a DEM.")
    from dvpspot.operations.products.dtm import make_dtm

    with progress_bar() as progress:
        made = make_dtm(None, relief.DtmOptions.of(given | {"dem": path}), progress)
    return print_result(made)


COMMANDS = (
    snapshot,
    _job("import", vectors.ImportOptions, "import_vectors"),
    export,
    _job("dem", relief.DemOptions),
    dtm,
    _job("pointcloud", relief.CloudOptions),
    _job("ortho", pictures.OrthoOptions),
    _job("mosaic", pictures.MosaicOptions),
    _job("stereomate", pictures.StereomateOptions),
    hillshade,
    _job("perspective", pictures.PerspectiveOptions),
    contours,
    _job("tin", relief.TinOptions),
    _job("correct-dem", relief.CorrectionOptions),
    _job("lakes", relief.LakeOptions),
    _job("buildings", relief.BuildingOptions),
    _job("mapsheet", relief.SheetOptions),
)
