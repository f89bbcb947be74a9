"""From `new` to a DEM, a picture and an export: a part of the real Réunion pair, delivered in many ways."""

import json
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import CRS, Geod, Transformer
from rasterio.rpc import RPC
from rasterio.transform import Affine, RPCTransformer
from rasterio.windows import Window
from vendors import airbus, kompsat_rpc, maxar, recased, rpcs_of, write_image, zipped

CORNER, SIDE = 352, 320


class Site:
    """The pair carried to another place, with its size in metres kept; and s2p's heights there."""

    def __init__(self, data, place=None):
        self.data, self.folder = data, data / "pleiades-reunion"
        with RPCTransformer(rpcs_of(self.folder / "img_01.tif")) as gdal:
            self.home = np.array(gdal.xy(512, 512, 2320))
        self.place = np.array(place or self.home)
        self.stretch = np.array([np.cos(np.radians(self.home[1])) / np.cos(np.radians(self.place[1])), 1])

    def carried(self, lon_lat):
        return self.place + (np.asarray(lon_lat) - self.home) * self.stretch

    def views(self):
        for view in (1, 2):
            with rasterio.open(self.folder / f"img_0{view}.tif") as file:
                pixels, rpcs = file.read(window=Window(CORNER, CORNER, SIDE, SIDE)), file.rpcs.to_dict()
            lon, rpcs["lat_off"] = self.carried([rpcs["long_off"], rpcs["lat_off"]]).tolist()
            rpcs["long_off"] = (lon + 180) % 360 - 180
            rpcs["long_scale"] *= float(self.stretch[0])
            rpcs["samp_off"] -= CORNER
            rpcs["line_off"] -= CORNER
            yield View(f"view{view}", pixels, RPC(**rpcs))

    def truth(self):
        """(lon, lat) and heights on a 100 m square in the middle."""
        with rasterio.open(self.folder / "s2p-dsm.tif") as dsm:
            to_map = Transformer.from_crs(4326, dsm.crs, always_xy=True)
            steps = np.stack(np.meshgrid(*[np.arange(-50, 51, 5)] * 2), axis=-1).reshape(-1, 2)
            spots = np.add(to_map.transform(*self.home), steps)
            heights = np.array(list(dsm.sample(spots)))[:, 0]
        known = np.isfinite(heights)
        return self.carried(np.column_stack(to_map.transform(*spots[known].T, direction="INVERSE"))), heights[
            known
        ]


class View(NamedTuple):
    name: str
    pixels: np.ndarray
    rpcs: RPC


def in_tags(_data, folder, view):
    write_image(folder / f"{view.name}.tif", view.pixels, rpcs=view.rpcs)


def as_pleiades(data, folder, view):
    airbus(
        data,
        folder / f"IMG_{view.name}",
        view.name,
        view.pixels,
        rpcs=view.rpcs,
        tile=(200, 170),
        suffix=".JP2",
    )


def as_maxar(data, folder, view):
    maxar(
        data,
        folder / "P001_PAN",
        view.name,
        view.pixels,
        rpcs=view.rpcs,
        tile=(200, 170),
        suffix=".NTF",
        form="text",
    )


def as_kompsat(_data, folder, view):
    write_image(folder / f"MSC_{view.name}_1R.tif", view.pixels)
    kompsat_rpc(folder / f"MSC_{view.name}_1R.rpc", view.rpcs)


def with_a_map_transform(_data, folder, view):
    grid = Affine.translation(359_700, 7_651_900) @ Affine.rotation(1) @ Affine.scale(0.5, -0.5)
    write_image(folder / f"{view.name}.tif", view.pixels, rpcs=view.rpcs, crs="EPSG:32740", transform=grid)


def as_spoilt_counts(data, folder, view):
    as_spoilt_reflectance(data, folder, view, white=1)


def as_spoilt_reflectance(data, folder, view, white=4096):
    pixels, random = view.pixels.astype(np.float32) / white, np.random.default_rng(int(view.name[-1]))
    pixels[0, :20, :40] = np.nan
    for value in (np.nan, np.inf, 3e38, -9999, 1e6):
        pixels[0, *random.integers(0, SIDE, (2, 3))] = value
    in_tags(data, folder, view._replace(pixels=pixels))


def delivered(site, folder, deliver=in_tags):
    folder.mkdir()
    for view in site.views():
        deliver(site.data, folder, view)
    return folder


def assert_maps(run, site, delivery, *options):
    """Returns the project's CRS."""
    run("new", "p.gpkg", delivery, *options)
    facts = json.loads(run("info", "p.gpkg", "--json").stdout)
    assert len(facts["scenes"]) == 2
    assert facts["pairs"][0]["overlap"] > 0.5
    crs, (places, heights) = CRS(facts["crs"]), site.truth()
    spots = np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(*places.T))

    run("tiepoints", "p.gpkg", "--count", 30)
    run("orient", "p.gpkg")
    run("dem", "p.gpkg", "-o", "dem.tif", "--resolution", 1)
    with rasterio.open("dem.tif") as dem:
        errors = np.ma.array(list(dem.sample(spots, masked=True)))[:, 0].filled(np.nan) - heights
        cell_m = dem.res[0] * crs.axis_info[0].unit_conversion_factor
        assert max(dem.shape) < 400
    print(
        f"{np.isfinite(errors).mean():.0%} matched, {np.nanmedian(np.abs(errors)):.2f} m from s2p's heights"
    )
    assert cell_m == pytest.approx(1, rel=0.01)
    assert np.isfinite(errors).mean() > 0.8
    assert np.nanmedian(np.abs(errors)) < 1

    run("snapshot", "p.gpkg", "-o", "view.png", "--size", "160x120", "--mode", "left", "--no-overlay")
    assert cv2.imread("view.png", cv2.IMREAD_GRAYSCALE).std() > 15

    line = np.column_stack([(places[:, 0] + 180) % 360 - 180, places[:, 1], heights])[[0, -1]]
    Path("line.geojson").write_text(json.dumps({"type": "LineString", "coordinates": line.tolist()}))
    run("import", "p.gpkg", "line.geojson", "--heights", "ellipsoid")
    run("export", "p.gpkg", "out.geojson", "--crs", "EPSG:4326")
    # Its ends only: GeoJSON cuts a line in two at the antimeridian.
    exported = shapely.get_coordinates(shapely.from_geojson(Path("out.geojson").read_text()), include_z=True)[
        [0, -1]
    ]
    assert max(Geod(ellps="WGS84").inv(*line.T[:2], *exported.T[:2])[2]) < 0.02
    assert exported[:, 2] == pytest.approx(line[:, 2], abs=0.01)
    return facts


@pytest.mark.slow
@pytest.mark.parametrize("deliver", [as_pleiades, as_maxar, as_kompsat])
def test_a_stereo_order_zipped_in_small_letters_and_read_only(run, data, tmp_path, deliver):
    site, shelf = Site(data), tmp_path / "Île de la Réunion"
    shelf.mkdir()
    archive = zipped(recased(delivered(site, shelf / "livré n° 1", deliver), str.lower))
    archive.chmod(0o444)
    before = {path: path.stat().st_mtime_ns for path in (shelf, *shelf.rglob("*"))}
    assert assert_maps(run, site, archive)["notes"] == []
    assert {path: path.stat().st_mtime_ns for path in (shelf, *shelf.rglob("*"))} == before


@pytest.mark.slow
@pytest.mark.parametrize("deliver", [with_a_map_transform, as_spoilt_reflectance, as_spoilt_counts])
def test_unusual_images(run, data, tmp_path, deliver):
    site = Site(data)
    assert_maps(run, site, delivered(site, tmp_path / "données brutes", deliver))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "asked", "expected"),
    [
        pytest.param((180, -17), None, ("EPSG:32701", "EPSG:32760"), id="antimeridian"),
        pytest.param((54, -21), None, ("EPSG:32739", "EPSG:32740"), id="zone border"),
        pytest.param((180, -88), None, ("EPSG:5042",), id="pole"),
        pytest.param((-118.2, 34.1), "EPSG:2229", ("EPSG:2229",), id="feet"),
        pytest.param((19.5, 52), "EPSG:2180", ("EPSG:2180",), id="northing first"),
    ],
)
def test_unusual_places(run, data, tmp_path, place, asked, expected):
    site = Site(data, place)
    facts = assert_maps(run, site, delivered(site, tmp_path / "order"), *(["--crs", asked] if asked else []))
    assert facts["crs"] in expected
    assert not any("outside the area" in note for note in facts["notes"])


@pytest.mark.parametrize(
    ("crs", "warned"), [("EPSG:32739", False), ("EPSG:32738", True), ("EPSG:32640", True)]
)
def test_a_crs_far_outside_its_area_is_told(run, data, crs, warned):
    said = run("new", "p.gpkg", data / "pleiades-reunion", "--crs", crs).output
    assert (f"outside the area that {crs} is meant for" in " ".join(said.split())) == warned


def test_info_reads_every_real_rpc_file_and_a_folder_of_scenes(run, data):
    files = sorted((data / "rpc-formats").iterdir())
    pixels_m = [json.loads(run("info", file, "--json").stdout)["pixel_size_m"][1] for file in files]
    assert len(files) >= 7
    assert all(0.25 < size < 5 for size in pixels_m)
    assert [
        each["name"] for each in json.loads(run("info", data / "pleiades-giza", "--json").stdout)["scenes"]
    ] == ["img1", "img2"]
    assert "img2" in run("info", data / "pleiades-giza").output
