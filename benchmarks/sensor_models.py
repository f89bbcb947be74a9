"""A million points through each sensor model and through GDAL's RPC transformer, on one thread."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from lxml import etree
from pyproj import CRS, Transformer
from rasterio.transform import RPCTransformer

import dvpspot
from benchmarks.harness import DATA, Figure, seconds
from dvpspot.sensors.recovery import recover_orbit
from dvpspot.sensors.toutin_fit import fit_toutin

POINTS = 1_000_000
_ORBITS = {
    "Pléiades": "orbits/PHRDIMAP_P1BP--2018122638935449CP.XML",
    "SPOT 6": "spot-metadata/spot6-20180915.XML",
    "Maxar": "orbits/WV3.XML",
}


def run(scratch: Path) -> Iterator[Figure]:
    random = np.random.default_rng(0)
    image = DATA / "pleiades-reunion/img_01.tif"
    rpc, spot = dvpspot.open_model(image), dvpspot.open_model(DATA / "spot-block/oblique")
    pixels, heights = random.random((2, POINTS)), random.uniform(500, 2500, POINTS)
    cols, rows = pixels * rpc.cols
    lon, lat = rpc.to_ground(cols, rows, heights)
    # The transformer's own call, without rasterio's rounding and checking of each point.
    with rasterio.open(image) as file, RPCTransformer(file.rpcs, RPC_PIXEL_ERROR_THRESHOLD=0.001) as gdal:
        direction = rasterio.enums.TransformDirection
        to_image = seconds(lambda: gdal._transform(lon, lat, heights, direction.reverse), 3)
        to_ground = seconds(lambda: gdal._transform(cols, rows, heights, direction.forward), 3)

    def figure(title, work, arguments, baseline, times):
        return Figure(
            title,
            1e3 * seconds(lambda: work(*arguments, heights)),
            "ms",
            "GDAL's RPC",
            1e3 * baseline,
            max_ratio=1 / times,
        )

    yield figure("RPC to the image", rpc.to_image, (lon, lat), to_image, 8)
    yield figure("RPC to the ground", rpc.to_ground, (cols, rows), to_ground, 4)
    cols, rows = pixels * spot.cols
    lon, lat = spot.to_ground(cols, rows, heights)
    yield figure("Orbit-attitude to the image", spot.to_image, (lon, lat), to_image, 1)
    yield figure("Orbit-attitude to the ground", spot.to_ground, (cols, rows), to_ground, 1)
    for title, file in _ORBITS.items():
        model = dvpspot.open_model(DATA / file)
        places = pixels * [[model.cols], [model.rows]]
        yield figure(f"{title} to the image", model.to_image, model.to_ground(*places, heights), to_image, 1)
        yield figure(f"{title} to the ground", model.to_ground, places, to_ground, 1)
    recovered, _ = recover_orbit(rpc)
    places = pixels * rpc.cols
    yield figure("Recovered to the image", recovered.to_image, rpc.to_ground(*places, heights), to_image, 1)
    yield figure("Recovered to the ground", recovered.to_ground, places, to_ground, 1)
    xml = DATA / _ORBITS["Maxar"]
    opening, parsing = seconds(lambda: dvpspot.open_model(xml)), seconds(lambda: etree.parse(xml))
    yield Figure("Opening a Maxar XML", opening, "s", "parsing it", parsing, limit=0.3)
    toutin = fit_toutin(spot, CRS.from_epsg(32636))
    x, y = Transformer.from_crs(4326, 32636, always_xy=True).transform(lon, lat)
    yield figure("Toutin from the map to the image", toutin.map_to_image, (x, y), to_image, 1)
    yield figure("Toutin from the image to the map", toutin.image_to_map, (cols, rows), to_ground, 1)
