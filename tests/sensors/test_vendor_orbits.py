"""The physical models of Airbus and Maxar, on real metadata, against the vendors' own RPCs and corners."""

import copy
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from lxml import etree
from scipy.optimize import minimize_scalar

from dvpspot import DvpspotError, open_model
from dvpspot.formats.scenes.orbits import preferred_model
from dvpspot.formats.scenes.scene_file import write_scene_file
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.platform import Ephemeris
from dvpspot.sensors.records import dump_model, load_model
from dvpspot.sensors.viewing import Viewing, locate, project

PAN = "deliveries/pleiades-1a-primary/IMG_PHR1A_P_001/DIM_PHR1A_P_202108271549303_SEN_5897098101-1.XML"
COLOUR = "deliveries/pleiades-1a-primary/IMG_PHR1A_MS_002/DIM_PHR1A_MS_202108271549303_SEN_5897098101-2.XML"
CNES = "orbits/PHRDIMAP_P1BP--2018122638935449CP.XML"
SPOT6 = "spot-metadata/spot6-20180915.XML"
NEO = "orbits/DIM_PNEO3_202111071029126_PAN_trimmed.XML"
MAXAR = [
    f"orbits/{name}" for name in ("WV1.XML", "WV3.XML", "wv_mvp_1.xml", "wv_mvp_2.xml", "dg_example1.xml")
]


def grid(model):
    cols, rows = np.linspace(0, model.cols - 1, 21), np.linspace(0, model.rows - 1, 41)
    return np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2)


def apart_m(first, second, heights=500.0):
    pixels = grid(first)
    return np.linalg.norm(offsets(locate(first, pixels, heights), locate(second, pixels, heights)), axis=-1)


def rms_from_rpc_m(model):
    rpc = model.acquisition.rpc
    heights = rpc.offsets[2] + rpc.scales[2] * np.array([[-1], [0], [1]])
    return np.sqrt(np.mean(apart_m(model, rpc, heights) ** 2))


def edited(source, folder, edit):
    tree = etree.parse(source)
    edit(tree.getroot())
    tree.write(folder / source.name)
    return folder / source.name


def remove(root, path):
    for element in root.findall(path):
        element.getparent().remove(element)


@pytest.mark.parametrize(
    ("name", "limit_m"), [(PAN, 0.06), (COLOUR, 0.06), (CNES, 0.06), *((name, 0.3) for name in MAXAR)]
)
def test_the_orbit_meets_the_vendors_rpc(data, name, limit_m):
    model = open_model(data / name)
    assert model.kind == "orbit-attitude"
    print(f"{name}: {rms_from_rpc_m(model):.4f} m RMS")
    assert rms_from_rpc_m(model) < limit_m


def test_spot_6_meets_its_corners_at_one_height(data):
    model, root = open_model(data / SPOT6), etree.parse(data / SPOT6)
    stated = np.array(
        [[float(each.findtext(tag)) for tag in ("LON", "LAT", "COL", "ROW")] for each in root.iter("Vertex")]
    )

    def worst_m(height):
        corners = np.insert(stated[:, :2], 2, height, axis=1)
        return np.linalg.norm(offsets(corners, locate(model, stated[:, 2:] - 1, height)), axis=1).max()

    best = minimize_scalar(worst_m, bounds=(0, 3000))
    print(f"{best.fun:.4f} m at {best.x:.2f} m")
    assert len(stated) == 4 and best.fun < 0.05


@pytest.mark.parametrize(("part", "least_m"), [("aberration", 10), ("light_time", 0.5), ("refraction", 1)])
def test_maxar_needs_each_correction_of_light(data, part, least_m):
    acquisition = open_model(data / "orbits/wv_mvp_2.xml").acquisition
    without = replace(acquisition, light=replace(acquisition.light, **{part: False}))
    assert rms_from_rpc_m(OrbitAttitudeModel(without)) > least_m


@pytest.mark.parametrize("name", [PAN, CNES, MAXAR[0]])
def test_the_model_needs_no_rpc(data, tmp_path, name):
    def without_rpc(root):
        remove(root, "RPB")
        remove(root, "Geoposition")

    alone = open_model(edited(data / name, tmp_path, without_rpc))
    assert alone.acquisition.rpc is None
    assert apart_m(alone, open_model(data / name)).max() == 0


def test_an_orbit_that_its_rpc_contradicts_gives_way(data):
    file = data / "orbits/1040010074793300.xml"
    model, (note,) = preferred_model(file, open_model(file))
    assert model.kind == "rpc"
    assert re.search(r"RPC is used instead of the orbit.* 5\d\.\d px apart", note)


def test_an_incomplete_orbit_gives_way_or_says_what_it_lacks(data):
    model, (note,) = preferred_model(data / NEO, open_model(data / NEO))
    assert model.kind == "rpc" and "look angles" in note
    with pytest.raises(DvpspotError, match="look angles"):
        open_model(data / "orbits/DIM_PNEO3_202111071029456_PAN_trimmed.XML")


@pytest.mark.parametrize(
    ("name", "path", "text", "cause"),
    [
        (SPOT6, ".//LINE_PERIOD", "0.229", "line period"),
        (SPOT6, ".//Quaternion/Q0", "7", "length of 1"),
        (SPOT6, ".//Point/LOCATION_XYZ", "1 2", "LOCATION_XYZ is not 3 numbers"),
        (SPOT6, ".//Instrument_Biases/ROLL", "1e-4", "instrument biases"),
        (CNES, ".//Sensor_Attitudes/SCALE", "0", "length of 1"),
        (MAXAR[0], "ATT/STARTTIME", "2018-06-16T21:50:00Z", "attitude record does not cover"),
        (MAXAR[0], "EPH/TIMEINTERVAL", "0", "at least 4"),
        (MAXAR[0], ".//PD", "0", "principal distance"),
    ],
)
def test_a_damaged_orbit_is_named(data, tmp_path, name, path, text, cause):
    file = edited(data / name, tmp_path, lambda root: setattr(root.find(path), "text", text))
    model, (note,) = preferred_model(file, None)
    assert model is None and cause in note


def test_a_scene_across_midnight(data, tmp_path):
    shift = np.datetime64("2021-08-28") - np.datetime64("2021-08-27T15:49:31")

    def later(root):
        for element in root.find(".//Refined_Model").iter("TIME", "START", "END"):
            element.text = f"{np.datetime64(element.text.rstrip('Z'), 'ns') + shift}Z"
        root.find(".//Polynomial_Quaternions/OFFSET").text = "0.03125"

    assert apart_m(open_model(edited(data / PAN, tmp_path, later)), open_model(data / PAN)).max() < 1e-3


@pytest.mark.parametrize("first_col", [1868, 1869])
def test_the_rpc_settles_how_neo_counts_its_detectors(data, tmp_path, first_col):
    """No whole file of Neo is at hand: Pléiades's stands in for it, renamed."""

    def as_neo(root):
        root.find(".//METADATA_PROFILE").text = "PNEO_SENSOR"
        root.find(".//Swath_Range/FIRST_COL").text = str(first_col)

    rpc = open_model(data / PAN).acquisition.rpc
    assert rms_from_rpc_m(preferred_model(edited(data / PAN, tmp_path, as_neo), rpc)[0]) < 0.06


def test_neos_settings_say_which_corrections_apply(data, tmp_path):
    def with_neos_settings(root):
        root.find(".//Geometric_Settings")[:] = etree.parse(data / NEO).find(".//Geometric_Settings")[:]

    light = open_model(edited(data / SPOT6, tmp_path, with_neos_settings)).acquisition.light
    assert (light.aberration, light.light_time, light.refraction) == (False, False, True)


def test_maxars_text_files_give_the_model_of_its_xml(data, tmp_path):
    def statements(element):
        if element.tag.endswith("List"):
            rows = ",\n".join(f"\t( {', '.join(each.text.split())})" for each in element)
            return f"{element.tag[:-8].lower()}List = (\n{rows} );\n"
        if len(element):
            return (
                f"BEGIN_GROUP = {element.tag}\n{''.join(map(statements, element))}END_GROUP = {element.tag}\n"
            )
        return f"{element.tag.lower()} = {element.text};\n"

    root = etree.parse(data / MAXAR[0]).getroot()
    for name in ("IMD", "EPH", "ATT", "GEO"):
        (tmp_path / f"order.{name}").write_text("".join(map(statements, root.find(name))) + "END;\n")
    assert apart_m(open_model(tmp_path / "order.IMD"), open_model(data / MAXAR[0])).max() == 0


def test_an_uneven_line_rate(data, tmp_path):
    def lagging(root):
        remove(root, "RPB")
        first = root.find(".//TLCLIST")
        first.addnext(middle := copy.copy(first))
        middle.text = "10000 0.5005"  # ten rows late

    steady = open_model(data / "orbits/wv_mvp_2.xml")
    uneven = load_model(dump_model(open_model(edited(data / "orbits/wv_mvp_2.xml", tmp_path, lagging))))
    for model, shift in ((uneven, 0), (uneven.cropped((0, 4000), (1, 1), 1000, 2000), 4000)):
        seen = project(model, locate(steady, [[100, 5005]], 500))
        assert seen[0] == pytest.approx([100, 5000 - shift], abs=0.01)


@pytest.mark.parametrize("name", [PAN, MAXAR[0], "spot-metadata/spot2-19980220.DIM"])
def test_a_crop_keeps_the_model_and_a_project_keeps_the_crop(data, name):
    whole = open_model(data / name)
    whole = whole.with_parameters(np.tile([1.0, 0.1, 0.01], 6) * np.repeat([10, 1e-5], 9))
    crop = load_model(dump_model(whole.cropped((3000, 1000), (2, 4), 500, 300)))
    pixels = grid(crop)
    expected = (pixels + 0.5) * (2, 4) + (3000, 1000) - 0.5
    assert np.abs(project(whole, locate(crop, pixels, 500)) - expected).max() < 0.02
    assert dump_model(load_model(dump_model(crop))) == dump_model(crop)


@pytest.mark.parametrize("name", [SPOT6, CNES])
def test_a_slew_goes_on_past_the_last_record_of_a_scene_file(data, tmp_path, name):
    real = open_model(data / name)
    attitude, half_s = real.acquisition.attitude, real.acquisition.time_s(real.rows - 1)
    times = np.linspace(0.06 - half_s, half_s - 0.06, int(half_s / 0.035))
    short = replace(attitude, times_s=times, angles_rad=attitude.at(times))
    write_scene_file(tmp_path / "a.json", replace(real.acquisition, attitude=short), "a.tif")
    assert apart_m(real, open_model(tmp_path / "a.json")).max() < 0.1
    held = replace(real.acquisition, attitude=replace(short, slews=False))
    assert apart_m(real, OrbitAttitudeModel(held)).max() > 2


@pytest.mark.parametrize("name", [CNES, MAXAR[1]])  # an inertial velocity, and an Earth-fixed one
def test_dense_records_that_only_span_the_scene(data, name):
    real = open_model(data / name).acquisition
    times = real.time_s(np.linspace(0, real.rows - 1, 400))
    dense = Ephemeris(times, *(each.round(3) for each in real.ephemeris.at(times)))
    beyond = np.array([times.min() - 3, times.max() + 3])
    dense = Ephemeris(*(each[np.argsort(times)] for each in vars(dense).values()))
    assert np.abs(np.subtract(dense.at(beyond), real.ephemeris.at(beyond))).max() < 0.1
    views = [Viewing.of(OrbitAttitudeModel(each), 0) for each in (real, replace(real, ephemeris=dense))]
    assert views[1].incidence_deg == pytest.approx(views[0].incidence_deg, abs=1e-3)


def test_an_rpc_file_alone_stays_an_rpc(data, tmp_path):
    file = (data / PAN).with_name((data / PAN).name.replace("DIM_", "RPC_"))
    assert open_model(shutil.copy(file, tmp_path)).kind == "rpc"
