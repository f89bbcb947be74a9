from dataclasses import replace

import numpy as np
import pytest
from buildings import assert_closed, building

from dvpspot.errors import Refusal
from dvpspot.features.shell import shells
from dvpspot.project.versions import shapes


def box(west, south, east, north, z):
    return [(west, south, z), (east, south, z), (east, north, z), (west, north, z)]


A, B, C, D = EAVES = box(0, 0, 20, 10, 6)
BUILDINGS = {  # with the volumes of the schoolbook
    "flat": (building(EAVES), 1200),
    "clockwise": (building(EAVES[::-1]), 1200),
    "shed": (building([A, B, (20, 10, 8), (0, 10, 8)]), 1400),
    "gabled": (building(EAVES, [[A, B, (20, 5, 9), (0, 5, 9)], [C, D, (0, 5, 9), (20, 5, 9)]]), 1500),
    "hipped": (
        building(EAVES, [[A, B, E := (15, 5, 9), W := (5, 5, 9)], [B, C, E], [C, D, W, E], [D, A, W]]),
        1200 + 10 * 3 * (2 * 20 + 10) / 6,
    ),
    "courtyard": (building([*EAVES, *box(5, 3, 15, 7, 6)], holes=(4,)), 160 * 6),
    "tower on a podium": (building(EAVES, [box(5, 3, 10, 7, 30)]), 1200 + 20 * 24),
    "lower wing, drawn past the wall": (building(EAVES, [box(15, -2, 23, 12, 3)]), 1200 - 50 * 3),
    "three levels at a corner": (
        building(EAVES, [box(0, 0, 10, 10, 9), box(10, 0, 20, 5, 12)]),
        100 * 9 + 50 * 12 + 50 * 6,
    ),
    "slope through a flat roof": (building(EAVES, [[(0, 0, 4), (10, 0, 4), (10, 10, 9), (0, 10, 9)]]), 1250),
}


@pytest.mark.parametrize("name", BUILDINGS)
@pytest.mark.parametrize("unit_m", [(1.0, 1.0), (88e3, 111e3)], ids=["metres", "degrees"])
def test_a_shell_is_closed_planar_and_outward_wherever_it_stands(name, unit_m):
    feature, volume = BUILDINGS[name]
    scale = np.array([*unit_m, 1])

    def placed(vertices):
        plan = (vertices[:, 0] + 1j * vertices[:, 1]) * np.exp(0.7j) + (5e5 + 4e6j)
        return np.column_stack([plan.real / scale[0], plan.imag / scale[1], vertices[:, 2:]])

    solid = replace(feature.solid, vertices=placed(feature.solid.vertices))
    (shell,) = shells(replace(feature, vertices=placed(feature.vertices), solid=solid), scale[:2])
    assert assert_closed(shell.xyz * scale, [face.rings for face in shell.faces]) == pytest.approx(volume)
    assert shell.volume_m3 == pytest.approx(volume)
    triangles = [[corners] for face in shell.faces for corners in shell.triangles(face).tolist()]
    assert assert_closed(shell.xyz * scale, triangles) == pytest.approx(volume)


def test_any_faces_over_any_outline_close():
    random = np.random.default_rng(0)
    for _ in range(60):
        bearings = np.sort(random.uniform(0, 1, 7) + np.arange(7)) * 2 * np.pi / 7
        plan = random.uniform(8, 20, 7) * np.exp(1j * bearings)
        outline = np.column_stack([plan.real, plan.imag, random.uniform(30, 31, 7)])
        faces = [
            np.column_stack([xy, 30 + xy @ random.uniform(-0.3, 0.3, 2)]).tolist()
            for xy in random.uniform(-20, 20, (3, 3, 2))
        ]
        (shell,) = shells(building(outline, faces), np.ones(2))
        assert_closed(shell.xyz, [face.rings for face in shell.faces])


@pytest.mark.parametrize(
    ("feature", "cause"),
    [(building(EAVES, base_z=7), "above the building's base"), (building([A, B, D, C]), "crosses")],
)
def test_what_makes_no_solid_is_refused(feature, cause):
    with pytest.raises(Refusal, match=cause):
        shells(feature, np.ones(2))


def test_a_solid_is_stored_with_its_shape():
    feature = BUILDINGS["hipped"][0]
    content = shapes.packed(feature, "0" * 32)
    solid = shapes.unpacked(content).solid
    assert solid.faces == feature.solid.faces
    np.testing.assert_array_equal(solid.vertices, feature.solid.vertices)
    with pytest.raises(ValueError):
        shapes.unpacked(content[:-4])
