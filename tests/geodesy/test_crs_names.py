"""The codes are the EPSG registry's."""

import pytest

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.crs_names import offered, settled

PARIS, GIZA, OXFORD, BERN, LOS_ANGELES = (2.3, 48.8), (31.13, 29.98), (-1.3, 51.8), (7.4, 46.9), (-118, 34)


@pytest.mark.parametrize(
    ("name", "near", "code"),
    [
        ("Lambert-93", PARIS, "EPSG:2154"),
        ("lambert 93", None, "EPSG:2154"),
        ("RGF93 v2b / Lambert-93", PARIS, "EPSG:9794"),
        ("UTM 36N", GIZA, "EPSG:32636"),
        ("ED50 utm zone 36 north", GIZA, "EPSG:23036"),
        ("WGS_1984_UTM_Zone_36N", GIZA, "EPSG:32636"),
        ("Red Belt", GIZA, "EPSG:22992"),
        ("British National Grid", OXFORD, "EPSG:27700"),
        ("OSGB 1936 / British National Grid", OXFORD, "EPSG:27700"),
        ("CH1903+ / LV95", BERN, "EPSG:2056"),
        ("WGS84", GIZA, "EPSG:4326"),
        ("Lambert-93 + NGF-IGN69", PARIS, "EPSG:2154+EPSG:5720"),
        ("EPSG:32636+egm96", GIZA, "EPSG:32636+EPSG:5773"),
    ],
)
def test_a_name_is_taken_and_said(name, near, code):
    found, (note,) = settled(name, near)
    assert found == code and all(part in note for part in (name, *code.split("+")))


@pytest.mark.parametrize("text", [None, "2154", "EPSG:32636+5773", "+proj=utm +zone=36", 'GEOGCS["a + b"]'])
def test_a_definition_is_left_alone(text):
    assert settled(text, GIZA) == (text, [])


@pytest.mark.parametrize(
    ("name", "near", "told"),
    [
        ("California zone 5", LOS_ANGELES, "several.*EPSG:6423.*EPSG:26945"),
        ("British National", OXFORD, "nearest is .*EPSG:27700"),  # PROJ itself takes this
        ("Britsh National Grid", OXFORD, "nearest is .*EPSG:27700"),
        ("British National Grid", GIZA, "EPSG:27700.*km from the scenes"),
        ("UTM 36S", GIZA, "km from the scenes"),
        ("NGF-IGN69", PARIS, "heights alone"),
        ("+", PARIS, "not a CRS"),
        ("x" * 100_000, PARIS, "not a CRS"),
    ],
    ids=range(8),
)
def test_a_doubtful_name_is_refused(name, near, told):
    with pytest.raises(DvpspotError, match=told):
        settled(name, near)


def test_those_that_suit_the_place_are_offered_first():
    untyped = offered("", GIZA)
    assert untyped[0].endswith("(EPSG:32636)") and "Egypt 1907 / Red Belt (EPSG:22992)" in untyped
    assert "Belgian" in "".join(offered("lamb", (4.4, 50.8))[:5])
    assert "NGF-IGN69" in "".join(offered("Lambert-93 + ", PARIS)[:3])
    for label in [*untyped, *offered("California zone 5", LOS_ANGELES)]:
        code, notes = settled(label, GIZA)
        assert label.endswith(f"({code})") and not notes
