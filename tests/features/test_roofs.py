import numpy as np
import pytest
import shapely
from buildings import assert_closed, building
from shapely import affinity

from dvpspot.errors import Refusal
from dvpspot.features.feature import Feature
from dvpspot.features.roofs import pitched
from dvpspot.features.shell import shells

BOX = shapely.box(0, 0, 20, 10)
L, T = BOX | shapely.box(0, 0, 10, 30), shapely.box(0, 0, 30, 10) | shapely.box(11, 0, 19, 25)
COURT = shapely.box(0, 0, 40, 30) - shapely.box(10, 10, 30, 20)


def shell_of(outline, ridge, gabled):
    """Turned, and at a place in UTM, with the eaves at 6 m."""

    def placed(shape):
        return affinity.translate(affinity.rotate(shape, 37, (0, 0)), 5e5, 4e6)

    outline, ridge = (
        placed(outline),
        shapely.get_coordinates(placed(shapely.multipoints(ridge)), include_z=True),
    )
    eaves = Feature.from_shape("", shapely.force_3d(outline, 6))
    faces = [face.tolist() for face in pitched(outline, 6, ridge, gabled)]
    (shell,) = shells(building(eaves.xyz, faces, holes=eaves.holes), np.ones(2))
    return shell


@pytest.mark.parametrize(
    ("outline", "ridge", "gabled", "slopes", "attic_m3"),
    [
        (BOX, [(8, 5, 9)], True, 2, 300),
        (BOX, [(8, 3, 9)], True, 2, 300),  # off the middle
        (BOX, [(10, 0.2, 9)], True, 2, 300),  # the apex of a gable on the long side
        (BOX, [(1, 5.1, 9), (19, 4.9, 9)], True, 2, 300),
        (BOX, [(8, 5.4, 9)], False, 4, 250),
        (BOX, [(2, 5, 9), (18, 5, 9)], False, 4, 10 * 3 * (40 + 16) / 6),
        (shapely.box(0, 0, 10, 10), [(5, 5, 9)], False, 4, 100),
        (L, [(5, 20, 9)], True, 4, 15 * 40),  # its section, along its ridge
        (L, [(5, 20, 9)], False, 6, 15 * 40 - 2 * 25),
        (T, [(5, 5, 9)], True, 4, 15 * 30 + 9.6 * 15 + 9.6 * 4 / 3),
        (COURT, [(20, 5, 9)], False, 8, 15 * 100),
    ],
)
def test_roofs_have_the_faces_and_volumes_of_the_schoolbook(outline, ridge, gabled, slopes, attic_m3):
    shell = shell_of(outline, ridge, gabled)
    volume = assert_closed(shell.xyz, [face.rings for face in shell.faces])
    assert volume - 6 * outline.area == pytest.approx(attic_m3, rel=1e-3)
    assert shell.xyz[:, 2].max() == pytest.approx(9, abs=0.01)
    assert sum(face.kind == "roof" for face in shell.faces) == slopes
    assert all(shell.xyz[face.rings[0], 2].min() == 0 for face in shell.faces if face.kind == "wall")


@pytest.mark.parametrize("gabled", [False, True])
def test_crooked_outlines_get_whole_roofs(gabled):
    random = np.random.default_rng(0)
    for outline in [L, T, COURT] * 5:
        rings = [np.array(ring.coords[:-1]) for ring in shapely.get_rings(shapely.simplify(outline, 0.01))]
        outer, *holes = (ring + random.normal(0, 0.4, ring.shape) for ring in rings)
        shell = shell_of(shapely.Polygon(outer, holes), [(5, 5, 9)], gabled)
        assert_closed(shell.xyz, [face.rings for face in shell.faces], flat_m=0.02)
        assert 8.5 < shell.xyz[:, 2].max() < 11


@pytest.mark.parametrize(("ridge", "cause"), [((8, 5, 6), "above the eaves"), ((8, 15, 9), "within")])
def test_a_ridge_that_cannot_be_is_refused(ridge, cause):
    with pytest.raises(Refusal, match=cause):
        pitched(BOX, 6, np.array([ridge], float), True)
