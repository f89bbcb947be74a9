"""Giza's first scene has real colour, and its second has none."""

import shutil
import threading
from contextlib import closing

import cv2
import numpy as np
import pytest
import rasterio
from rendered import SIZE, draw, eyes

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.imagery.raster import Raster
from dvpspot.options.bands import read_bands
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore
from dvpspot.render.context import offscreen_context
from dvpspot.render.outputs import StereoMode, Surface
from dvpspot.render.renderer import Renderer
from dvpspot.render.snapshot import framebuffer, read_pixels
from dvpspot.render.tile_cache import TileCache

LUMA = [0.299, 0.587, 0.114]


@pytest.fixture(scope="module")
def opened(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("bundle") / "giza.gpkg"
    images = [data / f"pleiades-giza/{name}.tif" for name in ("img1", "img2", "colour1")]
    dvpspot.Project.create(path, images).close()
    with closing(ProjectStore(path)) as project:
        plotter = Plotter(project, Setup.of(project.scenes.pair()))
        assert plotter.view.pair.names == ("img1", "img2")
        yield path, plotter


@pytest.fixture
def giza(opened):
    plotter = opened[1]
    plotter.view.zoom, plotter.tones = 1.0, plotter.setup.tones
    plotter.set_y_parallax(0.0)
    plotter.colours.choose("natural")
    return plotter


@pytest.fixture
def recoloured(data, tmp_path, open_plotter):
    """The first scene alone, whose colour half has the bands that `change` makes of its own."""

    def recoloured(change, names=("img1", "colour1"), pan_as=np.float32):
        for name, edit in (("colour1", change), ("img1", pan_as)):
            shutil.copyfile(data / f"pleiades-giza/{name}.geom", tmp_path / f"{name}.geom")
            with rasterio.open(data / f"pleiades-giza/{name}.tif") as file:
                bands, profile = edit(file.read()), file.profile
            profile |= {"count": len(bands), "dtype": bands.dtype, "nodata": None}
            with rasterio.open(tmp_path / f"{name}.tif", "w", **profile) as file:
                file.write(bands)
        dvpspot.Project.create(tmp_path / "own.gpkg", [tmp_path / f"{name}.tif" for name in names]).close()
        return open_plotter(tmp_path / "own.gpkg")

    return recoloured


def left(plotter, bands="natural"):
    plotter.colours.choose(bands)
    return draw(plotter, StereoMode.LEFT).astype(np.float32)


def toned(values, tone):
    shares = np.clip((values - tone.black) / (tone.white - tone.black), 0, 1)
    return (255 * shares / (shares + tone.bend * (1 - shares))).astype(np.float32)


def fine(values, sigma=3):
    return values - cv2.GaussianBlur(values, (0, 0), sigma)


def test_the_view_agrees_with_the_orthoimage(giza, opened, tmp_path):
    """On level ground at the mark's height, which is what the screen shows."""
    lon, lat, height_m = giza.mark.geographic
    corner = rasterio.Affine(0.001, 0, lon - 0.01, 0, -0.001, lat + 0.01)
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 20, 20, 1, "EPSG:4326", corner, "float32") as dem:
        dem.write(np.full((1, 20, 20), height_m, np.float32))
    with dvpspot.Project.open(opened[0]) as site:
        site.ortho(tmp_path / "ortho.tif", dem=tmp_path / "dem.tif", dem_heights="ellipsoid", resolution=0.5)
    picture = left(giza)
    screen = (np.dstack(np.meshgrid(*map(np.arange, SIZE))) + 0.5 - np.array(SIZE) / 2) * (1, -1)
    xyz = giza.space.to_ground(np.insert(giza.view.on_plane(screen), 2, height_m, axis=2))
    with rasterio.open(tmp_path / "ortho.tif") as file:
        cols, rows = np.float32(~file.transform * (xyz[..., 0], xyz[..., 1])) - 0.5
        values = cv2.remap(np.dstack(file.read((1, 2, 3))), cols, rows, cv2.INTER_CUBIC)
    expected = toned(values, giza.colours.looks[0].toned(giza.tones[0]))
    inner = np.s_[20:-20, 40:-40]
    ours, theirs = picture[inner], expected[inner]
    errors = np.abs(ours - theirs).mean(axis=(0, 1))
    detail = [np.corrcoef(fine(ours)[..., i].ravel(), fine(theirs)[..., i].ravel())[0, 1] for i in range(3)]
    shift = cv2.phaseCorrelate(fine(ours[..., 0]), fine(theirs[..., 0]))[0]
    fringes = [fine(each[..., 0] - each[..., 2]).std() for each in (ours, theirs)]
    print(f"Levels apart {errors}, detail r = {detail}, shift {shift} px, fringes {fringes}")
    assert errors.max() < 5
    assert min(detail) > 0.9
    assert np.abs(shift).max() < 0.1
    assert fringes[0] < min(3, fringes[1])


def test_the_bands_lie_on_the_pan(giza):
    """By OpenCV's ECC, in each quarter of the scene."""
    scene, placing = giza.view.pair.scenes[0], giza.colours.looks[0].placing
    pan = cv2.GaussianBlur(scene.raster.read_whole(0)[:800, :800, 0], (0, 0), 2)
    spots = placing.pixels(np.dstack(np.meshgrid(*[np.arange(800.0)] * 2)), giza.mark.model[2])
    every = Raster(scene.multispectral.raster.file, (1, 2, 3, 4)).read_whole(0).mean(axis=2)
    placed = cv2.remap(every, spots.astype(np.float32), None, cv2.INTER_CUBIC)
    for row, col in ((20, 20), (20, 400), (400, 20), (400, 400)):
        part, start = np.s_[row : row + 380, col : col + 380], np.eye(2, 3, dtype=np.float32)
        warp = cv2.findTransformECC(fine(pan, 8)[part], fine(placed, 8)[part], start, cv2.MOTION_TRANSLATION)[
            1
        ]
        print(f"In the pan's pixels: moved by {4 * np.array(placing.shift_px)}, and {warp[:, 2]} is left")
        assert np.hypot(*warp[:, 2]) < 0.3


def test_misplaced_bands_are_moved_onto_the_pan_and_their_holes_are_grey(giza, recoloured):
    def moved_and_holed(bands):
        bands = np.roll(bands, (3, -5), axis=(1, 2)).astype(np.uint16)
        bands[:, 90:116, 82:108] = 0
        return bands

    plotter = recoloured(moved_and_holed, pan_as=np.uint16)
    usual = np.array(giza.colours.looks[0].placing.shift_px)
    assert plotter.colours.looks[0].placing.shift_px - usual == pytest.approx([-5, 3], abs=0.1)
    plotter.view.centre = plotter.view.pair.to_model(0, [400, 400], 80)
    picture, grey = left(plotter), left(plotter, "pan")
    hole = np.s_[210:270, 290:350]
    assert (picture[hole] == grey[hole]).all() and grey[hole].std() > 5
    assert np.ptp(picture, axis=2).mean() > 5
    assert np.percentile(np.abs(picture @ LUMA - grey[..., 0]), 99.9) < 50, "no dark rim about the hole"


@pytest.mark.parametrize("zoom", [0.2, 1, 5])
def test_beside_a_grey_eye_the_lightness_is_the_pans(giza, zoom):
    giza.view.zoom = zoom
    coloured, other = eyes(giza)
    giza.colours.choose("pan")
    grey, same = eyes(giza)
    assert np.ptp(grey, axis=2).max() == 0 and (other == same).all()
    assert np.ptp(coloured, axis=2)[grey[..., 0] > 0].mean() > 5
    assert np.abs(coloured @ LUMA - grey[..., 0]).max() < 1.1


@pytest.mark.parametrize(("swapped", "channels"), [(False, [0]), (True, [1, 2])])
def test_an_anaglyph_has_half_the_hue_through_its_own_filter(giza, swapped, channels):
    hue = eyes(giza)[0] - left(giza, "pan")
    giza.set_swapped(swapped)
    grey = draw(giza, StereoMode.ANAGLYPH).astype(float)
    giza.colours.choose("natural")
    added = draw(giza, StereoMode.ANAGLYPH) - grey
    giza.set_swapped(False)
    assert np.abs(added - hue / 2)[..., channels].mean() < 0.6 < np.abs(added[..., channels]).mean()
    assert not np.delete(added, channels, axis=2).any()


def test_the_colours_follow_the_contrast(giza):
    giza.view.zoom = 4
    giza.stretch_to_view()
    assert giza.tones[0] is not giza.setup.tones[0]
    assert (left(giza) @ LUMA).mean() == pytest.approx(left(giza, "pan").mean(), abs=20)


def test_colour_that_has_not_come_is_grey_and_is_not_read_on_this_thread(giza, monkeypatch):
    expected, grey = left(giza), left(giza, "pan")
    giza.colours.choose("natural")
    half, read = giza.colours.looks[0].raster, Raster.read
    let_in, arrived, readers = threading.Event(), threading.Semaphore(0), set()

    def slow(raster, *window):
        readers.add(threading.current_thread())
        if raster is half:
            let_in.wait(60)
        return read(raster, *window)

    with offscreen_context(), framebuffer(*SIZE), closing(TileCache(arrived.release)) as tiles:
        renderer = Renderer(tiles)
        giza.colours.choose("pan")
        renderer.draw(giza.picture(False), StereoMode.LEFT, Surface(*SIZE), wait=True)
        giza.colours.choose("natural")
        monkeypatch.setattr(Raster, "read", slow)
        renderer.draw(giza.picture(False), StereoMode.LEFT, Surface(*SIZE))
        early, was_complete = read_pixels(*SIZE), renderer.complete
        let_in.set()
        while not renderer.complete and arrived.acquire(timeout=60):
            renderer.draw(giza.picture(False), StereoMode.LEFT, Surface(*SIZE))
        assert (early == grey).all() and not was_complete
        assert (read_pixels(*SIZE) == expected).all()
    assert readers and threading.current_thread() not in readers


def test_infrared_and_other_bands(giza):
    natural, infrared = left(giza), left(giza, "infrared")
    assert (infrared == left(giza, (4, 1, 2))).all()
    assert (infrared[..., 1:] == natural[..., :2]).all()
    assert np.abs(infrared[..., 0] - natural[..., 0]).mean() > 2
    assert (left(giza, (3, 3, 1)) == natural[..., [2, 2, 0]]).all()
    assert (left(giza, (9, 1, 2)) == natural).all()
    assert giza.colours.notes == ["colour1 has 4 bands only, so it is shown in its usual colours."]


def test_a_multiband_scene_has_the_choice_too(recoloured):
    plotter = recoloured(lambda bands: bands, ["colour1"])
    natural, infrared = left(plotter), left(plotter, "infrared")
    assert (left(plotter, "pan") == natural).all()
    assert np.corrcoef(infrared[..., 1].ravel(), natural[..., 0].ravel())[0, 1] > 0.99
    assert np.abs(infrared - natural).max() > 30


def test_a_lost_colour_half_leaves_a_grey_snapshot_and_a_note(recoloured, tmp_path):
    recoloured(lambda bands: bands)
    (tmp_path / "colour1.tif").rename(tmp_path / "away.tif")
    with dvpspot.Project.open(tmp_path / "own.gpkg") as site:
        notes = site.snapshot(tmp_path / "view.png", mode="left", size=(64, 64), overlay=False).notes
    assert notes[0].startswith("img1 is shown without its colours.") and "colour1.tif" in notes[0]
    assert np.ptp(cv2.imread(str(tmp_path / "view.png")), axis=2).max() == 0


def test_a_snapshot_is_the_view(giza, opened, tmp_path):
    giza.set_y_parallax(giza.setup.y_parallax_m)
    with dvpspot.Project.open(opened[0]) as site:
        site.snapshot(tmp_path / "view.png", mode="left", size=SIZE, overlay=False, bands=[4, 1, 2])
        assert (cv2.imread(str(tmp_path / "view.png"))[..., ::-1] == left(giza, "infrared")).all()
        with pytest.raises(DvpspotError, match="colour1 has 4 bands only"):
            site.snapshot(tmp_path / "none.png", bands="5,1,2")


@pytest.mark.parametrize("given", ["", "colour", "1,2", "0,1,2", "1,2,3,4", "1.5,2,3", (1, 2), "-1,2,3"])
def test_what_is_no_choice_of_bands_is_refused(given):
    with pytest.raises(DvpspotError, match="not a choice of bands"):
        read_bands(given)
