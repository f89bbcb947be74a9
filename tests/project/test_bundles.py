"""The real Giza bundle: its colour half stays with its panchromatic scene."""

import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from orthoimages import read, write

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.bundles import bundled
from dvpspot.operations.scenes.relinking import lost_scenes
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import locate, project


@pytest.fixture
def giza(data, tmp_path):
    shutil.copytree(data / "pleiades-giza", tmp_path / "giza", copy_function=shutil.copyfile).chmod(0o755)
    return tmp_path / "giza"


def create(giza, *names):
    return dvpspot.Project.create(giza.parent / "site.gpkg", [giza / f"{name}.tif" for name in names])


def ortho(site, **options):
    """The report, and the bands."""
    dem, path = site.path.parent / "giza/srtm.tif", site.path.parent / "ortho.tif"
    report = site.ortho(path, dem=dem, dem_heights="egm96", resolution=1, **options)
    with rasterio.open(path) as file:
        return report, file.read()


@pytest.mark.slow
@pytest.mark.parametrize("names", [("colour1", "img1"), ("img2", "colour1", "img1")])
def test_the_orthoimage_finds_the_colours_unaided(giza, names):
    create(giza, *names).close()
    with dvpspot.Project.open(giza.parent / "site.gpkg") as site:
        assert set(site.scenes) == set(names) - {"colour1"}
        report, bands = ortho(site)
        assert report.sentence.endswith("of colour1 sharpened by img1.")
        assert len(bands) == 4
        for named in ("colour1", giza / "colour1.tif"):
            assert_array_equal(ortho(site, multiband=named)[1], bands)
        assert len(ortho(site, panchromatic=True)[1]) == 1
        assert ortho(site, scene="colour1")[0].sentence.endswith("of colour1.")
        with pytest.raises(DvpspotError, match="one of the inputs"):
            site.hillshade(giza / "colour1.tif", dem=giza / "srtm.tif", dem_heights="egm96")


@pytest.mark.slow
def test_the_colours_follow_an_orientation_far_from_the_vendors(giza):
    with create(giza, "img1", "colour1") as site:
        before = site.scenes["img1"]
    moved = replace(before.model, offsets=before.model.offsets + 0.003 * (abs(before.model.offsets - 30) < 2))
    with closing(ProjectStore(site.path)) as store:
        store.scenes.orient({"img1": moved})
    with dvpspot.Project.open(site.path) as site:
        after = site.scenes["img1"]
        places = [locate(scene.model, [[100, 200], [700, 650]], 80) for scene in (before, after)]
        assert np.abs(project(before.model, places[1]) - [[100, 200], [700, 650]]).max() > 500
        pixels = project(after.multispectral.model, places[1])
        assert pixels == pytest.approx(project(before.multispectral.model, places[0]), abs=1e-3)
        assert locate(after.multispectral.model, pixels, 80) == pytest.approx(places[1], abs=1e-8)
        assert "colour1 was moved by 0." in " ".join(ortho(site)[0].notes)
        with dvpspot.Project.create(giza / "again.gpkg", [after]) as again:
            assert_array_equal(project(again.scenes["img1"].multispectral.model, places[1]), pixels)


@pytest.mark.slow
def test_lost_colours_stop_nothing_and_are_found_again(giza):
    create(giza, "img1", "colour1").close()
    (giza / "away").mkdir()
    (giza / "colour1.tif").rename(giza / "away/colour1.tif")
    with dvpspot.Project.open(giza.parent / "site.gpkg") as site:
        assert not lost_scenes(site._store)
        report, bands = ortho(site)
        assert len(bands) == 1 and "colour1.tif is missing" in " ".join(report.notes)
        assert site.relink(giza) == ["colour1"]
    with dvpspot.Project.open(site.path) as site:
        assert len(ortho(site)[1]) == 4


def test_colours_cut_short_leave_a_note(giza):
    scenes = [dvpspot.open_scene(giza / name) for name in ("img1.tif", "colour1.tif")]
    (scene,) = bundled(scenes)
    scene.multispectral.raster.close()
    (giza / "colour1.tif").write_bytes((giza / "colour1.tif").read_bytes()[:300_000])
    with dvpspot.Project.create(giza / "site.gpkg", [scene]) as site:
        assert site.scenes["img1"].multispectral is None
        assert "colour1.tif is damaged" in site.scenes["img1"].notes[-1]


def test_another_view_another_day_or_one_band_is_no_colour_half(giza):
    pan, other, colour = (dvpspot.open_scene(giza / f"{name}.tif") for name in ("img1", "img2", "colour1"))
    with rasterio.open(giza / "colour1.tif") as file:
        write(giza / "grey.tif", read(file.name).astype(np.float32), transform=file.transform)
    shutil.copy(giza / "colour1.geom", giza / "grey.geom")
    later, grey = replace(colour, acquired="2014-02-08"), dvpspot.open_scene(giza / "grey.tif")
    for scenes in ([other, colour], [pan, later], [pan, grey]):
        assert bundled(scenes) == scenes


def test_the_sun_and_the_notes_are_kept(giza):
    scene = replace(dvpspot.open_scene(giza / "img1.tif"), sun_deg=(38.5, 151.25), notes=("Its 'tags' won.",))
    with dvpspot.Project.create(giza / "site.gpkg", [scene]) as site:
        assert (site.scenes["img1"].sun_deg, site.scenes["img1"].notes) == (scene.sun_deg, scene.notes)
