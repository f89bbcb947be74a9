"""A feature of several parts gives the products that its parts give one by one."""

import shutil
import subprocess

import fiona
import numpy as np
import pytest
import shapely
from matplotlib.image import imread
from relief_site import Site, square

from dvpspot.features.editing import combined


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="poppler is not installed")
def test_the_tin_the_sheet_and_the_perspective_view_see_each_part(demo_copy):
    site = Site(demo_copy, cells=200)
    for x, y in ((50, 50), (950, 50), (50, 950), (950, 950)):
        site.add("spot_height", (x, y, 100 + x / 50))
    site.add("breakline", [(100, 480, 150), (300, 480, 150)])
    site.add("breakline", [(700, 520, 130), (900, 520, 130)])
    site.add("lake", [*square(250, 250, 120, 90), *square(250, 250, 40, 90)], holes=(4,))
    site.add("lake", square(750, 750, 100, 95))
    dem = site.raster("dem.tif", 100 + site.x / 50)

    def products(name):
        path = site.folder / name
        site.project.tin(path.with_suffix(".gpkg"))
        site.project.perspective(path.with_suffix(".png"), dem=dem, size=(320, 240))
        site.project.mapsheet(path.with_suffix(".pdf"), dem=dem, ortho=dem, paper="A4")
        subprocess.run(
            ["pdftoppm", "-r", "50", "-png", "-singlefile", f"{path}.pdf", f"{path}-sheet"], check=True
        )
        with fiona.open(path.with_suffix(".gpkg")) as layer:
            corners = shapely.get_coordinates(
                [shapely.geometry.shape(f.geometry) for f in layer], include_z=True
            )
        return (
            np.unique(corners, axis=0),
            imread(path.with_suffix(".png")),
            imread(site.folder / f"{name}-sheet.png"),
        )

    with site.project:
        apart, features = products("apart"), site.store.features
        wholes = [
            combined([each for each in features.values() if each.code == code])
            for code in ("spot_height", "breakline", "lake")
        ]
        features.edit("combine", dict.fromkeys(features), wholes)
        for whole, parts in zip(products("whole"), apart, strict=True):
            np.testing.assert_array_equal(whole, parts)
    assert {90, 95, 130, 150} < {*apart[0][:, 2]}
