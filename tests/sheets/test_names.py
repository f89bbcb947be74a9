"""Labels are judged by the letters that are drawn. At 1:1,000 a metre is a millimetre."""

import shutil
import subprocess
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from buildings import building
from matplotlib.collections import LineCollection
from relief_site import Site, square

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.feature import Feature
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.sheets.layout import Layout
from dvpspot.sheets.sheet import Sheet, drawn
from dvpspot.sheets.symbols import RIDGE

LAYOUT = Layout.of(GroundSystem.parse("EPSG:32636"), np.array([[0, 0], [480, 300]]), "A2", 1000, None, None)
CLASSES = {kind.code: kind for kind in TOPOGRAPHIC}


def named(code, shape, name):
    return replace(Feature.from_shape(code, shapely.force_3d(shape, 5)), attributes={"name": name})


def road(name, *xy):
    return named("road", shapely.LineString(xy), name)


def lettered(*features):
    """Each label's text, and the hull of each stroke of its letters, on the ground; the page; the notes."""
    figure, notes = drawn(Sheet(LAYOUT, "T", None, [], 0, 5, features, CLASSES, [], False))
    labels = [
        (
            " ".join(patch.get_label().split()),
            shapely.GeometryCollection(
                [
                    shapely.MultiPoint(xy - LAYOUT.corner_mm).convex_hull
                    for xy in patch.get_path().to_polygons()
                ]
            ),
        )
        for patch in figure.axes[0].patches
        if patch.get_label()
    ]
    return labels, figure.axes[0], notes


@pytest.mark.parametrize("way", [1, -1])
def test_a_name_bends_with_its_river_and_reads_upright(way):
    turn = np.linspace(0.3, 2.8, 40)[::way]
    river = shapely.LineString(100 + 25 * np.column_stack([np.cos(turn), np.sin(turn)]))
    [(_, letters)], *_ = lettered(named("creek", river, "illlllllllllllllllllllllllllllllllllll"))
    strokes = shapely.get_parts(letters)
    gaps = shapely.distance(strokes[2:], river)
    assert letters.bounds[2] - letters.bounds[0] > 20  # a straight one would stand 2 mm off at its ends
    assert 0.3 < gaps.min() < gaps.max() < gaps.min() + 0.2 < 1.5
    stem, dot = sorted(strokes[:2], key=lambda each: -each.area)
    assert dot.centroid.y > stem.centroid.y and stem.centroid.x < strokes[-1].centroid.x


def test_a_name_runs_past_meanders_that_it_cannot_follow():
    x = np.linspace(10, 80, 200)
    river = shapely.LineString(np.column_stack([x, 20 + 6 * np.sin(x / 5)]))
    [(_, letters)], *_ = lettered(named("creek", river, "Karasu Meandering Creek"))
    assert 0.3 < letters.distance(river) < 3.5


def test_a_street_in_pieces_has_one_name_and_a_long_one_several():
    pieces = [road("Short Street", (x, 50), (x + 10 - x % 20 / 10, 50)) for x in range(20, 120, 10)]
    elsewhere = road("Short Street", (400, 20), (400, 90))
    labels, _, notes = lettered(*pieces, elsewhere, road("Long Road", (-900, 200), (900, 200)))
    short, long = ([each.centroid.x for text, each in labels if text[0] == first] for first in "SL")
    assert sorted(short) == pytest.approx([70, 400], abs=4) and not notes
    assert len(long) == 3 and np.diff(sorted(long)).min() > 100


def test_a_polygons_name_is_inside_if_it_fits_and_else_beside():
    hall, hut = shapely.box(20, 20, 60, 40), shapely.box(100, 100, 104, 104)
    terrace, neighbour = (
        shapely.LineString([(200, 20), (230, 50)]).buffer(2.5),
        shapely.box(105, 90, 140, 120),
    )
    shapes = {"Town Hall": hall, "Gatekeeper's Hut": hut, "Victoria Terrace": terrace, None: neighbour}
    labels = dict(lettered(*(named("building", shape, name) for name, shape in shapes.items()))[0])
    assert hall.contains(labels["Town Hall"]) and terrace.contains(labels["Victoria Terrace"])
    assert 0 < hut.distance(labels["Gatekeeper's Hut"]) < 2 and neighbour.disjoint(labels["Gatekeeper's Hut"])


def test_in_a_crowd_no_label_hides_anything_and_each_is_placed_or_reported():
    rng, features = np.random.default_rng(1), []
    for number in range(60):
        at = rng.uniform(-3, 55, 2)
        shapes = {
            "road": shapely.LineString(at + np.cumsum(rng.normal((4, 2), 3, (6, 2)), axis=0)),
            "building": shapely.box(*at, *(at + rng.uniform(3.5, 14, 2))),
            "spot_height": shapely.Point(at + 4),
        }
        code = list(shapes)[number % 3]
        features.append(named(code, shapes[code], f"Place no{number}"))
    labels, _, (note,) = lettered(*features)
    assert not any(a.dwithin(b, 0.5) for (_, a), (_, b) in combinations(labels, 2))
    own = {each.attributes["name"]: each for each in features}
    for text, letters in labels:
        feature = own.pop(text.removesuffix(" 5.0"))
        ink = feature.shape().boundary if feature.geometry == "polygon" else feature.shape()
        assert letters.distance(ink) > (0.8 if feature.geometry == "line" else 0.3)
        assert letters.distance(feature.shape()) < 4 and min(letters.bounds) > 0
    assert 0 < len(own) < 30 and note.startswith(f"{len(own)} name(s) are not on the sheet")
    assert all(name in own for name in note.split("'")[1::2])


def test_awkward_names_and_shapes():
    bow_tie = shapely.Polygon([(200, 200), (260, 240), (260, 200), (200, 240)])
    labels, _, notes = lettered(
        road("$x^$ \\n", (10, 10), (90, 10)),
        road("شارع الهرم", (10, 30), (90, 30)),
        road("\U000142b0", (10, 50), (90, 50), (90, 55)),
        road("Ring Road", *shapely.Point(300, 100).buffer(30).exterior.coords),
        road("Stub", (150, 150), (150.01, 150)),
        road("Nothing", (170, 150), (170, 150)),
        road("Off the sheet", (-50, 80), (0, 80)),
        named("lake", bow_tie, 7),
    )
    texts = {text for text, _ in labels}
    assert texts >= {"$x^$ \\n", "شارع الهرم", "Ring Road", "7"} and "Off the sheet" not in texts
    assert all(name in texts or f"'{name}'" in " ".join(notes) for name in ("\U000142b0", "Stub"))


def test_a_roof_shows_its_ridge():
    eaves, ridge = [(10, 10, 6), (30, 10, 6), (30, 20, 6), (10, 20, 6)], [(30, 15, 9), (10, 15, 9)]
    _, page, _ = lettered(building(eaves, [eaves[:2] + ridge, eaves[2:] + ridge[::-1]]))
    lines = next(e for e in page.collections if isinstance(e, LineCollection) and e.zorder == RIDGE.order)
    assert lines.get_segments() - LAYOUT.corner_mm == pytest.approx(np.array([[[10, 15], [30, 15]]]))


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler is not installed")
def test_a_plain_sheet_needs_no_dem_and_says_what_it_lacks(demo_copy):
    site = Site(demo_copy, 40)
    with site.project:
        plain = {"output": site.folder / "s.pdf", "image": False, "contours": False}
        with pytest.raises(DvpspotError, match="no features"):
            site.project.mapsheet(**plain)
        site.add("building", square(50, 50, 40, 100), automatic=1)
        site.add("building", square(50, 50, 0.5, 100), name="Walled in")
        site.add("road", [(0, 0, 90), (100, 0, 90)], name="Çınar Sokak")
        notes = " ".join(site.project.mapsheet(**plain).notes)
    assert "'Walled in'" in notes and "1 feature(s) are drafts" in notes
    text = subprocess.run(["pdftotext", plain["output"], "-"], capture_output=True, encoding="utf-8").stdout
    assert "Çınar Sokak" in text and "Contour" not in text and "Orthoimage" not in text
