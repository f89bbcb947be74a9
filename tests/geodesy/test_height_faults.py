"""Heights in feet, and telling a wrong reference or unit from the project's own heights."""

import numpy as np
import pytest
from pyproj import Transformer

from dvpspot.errors import DvpspotError
from dvpspot.geodesy import grids
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.height_faults import TrustedHeights, height_fault
from dvpspot.geodesy.heights import HeightReference

RNG = np.random.default_rng(1)
TURKEY, INDIA = (30.85, 40.9), (77.5, 10.0)  # the geoid is 36 m above the ellipsoid, and 95 m below


def fault(place, lowest_m, truly, read_as, unit_m=1.0, off_m=0.0, options=("--heights", "--unit")):
    places = [*place, lowest_m] + RNG.random((30, 3)) * [0.1, 0.1, 200]
    z = places[:, 2] - HeightReference(truly).undulation_m(*places[:, :2].T) + RNG.normal(off_m, 2, 30)
    z[0] = np.nan
    trusted = TrustedHeights(places, "the points", 5.0)
    return height_fault("a.tif", z / unit_m, HeightReference(read_as), trusted, *options)


@pytest.mark.parametrize("place", [TURKEY, INDIA])
@pytest.mark.parametrize("lowest_m", [60, 2000])
def test_the_cause_and_its_option_are_named(place, lowest_m):
    assert fault(place, lowest_m, "egm96", "egm96", off_m=3) is None
    assert fault(place, lowest_m, "ellipsoid", "ellipsoid", off_m=-9) is None
    assert "give --heights egm96" in fault(place, lowest_m, "egm96", "ellipsoid", off_m=4)
    assert fault(place, lowest_m, "ellipsoid", "egm96").endswith("give --heights ellipsoid.")
    assert fault(place, lowest_m, "egm96", "egm96", 0.3048).endswith(
        "in feet: if so, give --unit ft or us-ft."
    )
    assert "--unit ft or us-ft, and --heights egm96" in fault(place, lowest_m, "egm96", "ellipsoid", 0.3048)


def test_what_is_settled_is_not_suspected():
    assert fault(TURKEY, 900, "egm96", "ellipsoid", options=(None, "--unit")) is None
    assert fault(TURKEY, 900, "egm96", "egm96", 0.3048, options=("--heights", None)) is None


def test_with_no_grid_the_geoid_is_still_told(monkeypatch):
    monkeypatch.setattr(grids, "grid_folders", list)
    trusted = TrustedHeights(np.array([[*TURKEY[:2], 937.0]]), "the points", 5)

    def said(z_m):
        return height_fault("it", np.array([z_m]), HeightReference(), trusted, "--heights", None)

    assert "above sea level" in said(900.0) and said(974.0) is None


def test_a_vertical_crs_in_feet_is_obeyed_and_written():
    feet, metres = GroundSystem.parse("EPSG:2263+6360", "egm96"), GroundSystem.parse("EPSG:2263", "egm96")
    point = [1e6, 2e5, 3937.0]
    assert feet.convert(point, metres)[2] == pytest.approx(1200)
    assert feet.from_geographic(metres.to_geographic([1e6, 2e5, 1200])) == pytest.approx(point)
    assert metres.in_unit("us-ft") == metres.variant("EPSG:2263+6360", "egm96") == feet != metres
    assert GroundSystem.parse(feet.full_crs) == feet
    assert Transformer.from_crs(feet.full_crs, metres.full_crs).transform(*point)[2] == pytest.approx(1200)
    with pytest.raises(DvpspotError, match="not 'yd'"):
        metres.in_unit("yd")
