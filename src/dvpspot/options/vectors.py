"""Features, from and to vector files."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

from dvpspot.options import shared
from dvpspot.options.description import Option, Options
from dvpspot.options.shared import OWN_GROUND, GroundSource

_REFERENCE = Option("To be shown and snapped to, but not edited or exported.", label="Import as")
_CRS = shared.crs(
    "The file's CRS, if it states none or a wrong one.", "As the file states, or a code such as EPSG:4326"
)
_LAYERS = shared.layers("all of the file's", "All, or their names apart by commas")
_DRAPE = Option("Drape 2D data on this. Default: the project's terrain, its DEM, or correlation.")


class ImportOptions(Options):
    """Add the features of a vector file, in any CRS.

    VECTORS is a GeoPackage, shapefile, GeoJSON, KML, KMZ, DXF or any other local file that fiona reads.
    """

    vectors: Annotated[Path, Option(label="File", flags="vectors")]
    reference: Annotated[bool, _REFERENCE] = False
    crs: Annotated[str | None, _CRS] = None
    heights: Annotated[
        str | None, shared.heights("What the file's heights are above, if it does not say.")
    ] = None
    height_unit: Annotated[
        str | None, shared.height_unit("The unit of the file's heights, if it does not say.")
    ] = None
    layers: Annotated[Collection[str] | None, _LAYERS] = None
    dem: Annotated[GroundSource, _DRAPE] = OWN_GROUND


class ExportOptions(Options):
    """Write the features as a 3D vector file.

    The extension of OUT names the format: .gpkg, .shp, .geojson, .fgb, .dxf, .csv or .xyz; or for a
    model of the buildings, .city.json, .glb or .gltf.
    """

    output: Annotated[Path, Option(metavar="OUT", flags="output")]
    crs: Annotated[str | None, shared.crs("Convert to this CRS. Default: the project's.")] = None
    heights: Annotated[
        str | None, shared.heights("Convert to this height reference. Default: the project's.")
    ] = None
    layers: Annotated[Collection[str] | None, shared.layers("all but reference layers")] = None
