import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import SOLID_FIELDS, TOPOGRAPHIC, FeatureClass, Field
from dvpspot.features.drafts import drafted
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.features.fields import is_carried, starting_values
from dvpspot.features.solids import MEASURES, ROOF, roofed
from dvpspot.formats.catalogue_file import read_catalogue, write_catalogue
from dvpspot.operations.vectors.catalogue_editing import revise_class
from dvpspot.plotter.form import Form

POLE = FeatureClass(
    "spot_height",
    "Poles",
    "point",
    "#ffca28",
    fields=(
        Field("name"),
        Field("kind", choices=("wood", "steel"), default="wood"),
        Field("arms", "integer", required=True),
        Field("street_name", carry="carried"),
    ),
)


@pytest.fixture
def plotter(true_demo, open_plotter):
    plotter = open_plotter(true_demo)
    plotter.project.features.edit("clear", dict.fromkeys(plotter.project.features))
    revise_class(plotter.project, POLE)
    plotter.forms = []
    plotter.captured.connect(lambda keys: plotter.forms.append(Form.of_captured(plotter, keys)))
    return plotter


def pole(plotter):
    plotter.digitize(POLE.code)
    plotter.move_by((40, 0))
    plotter.record()
    return plotter.forms[-1]


def values(project):
    return [dict(each.attributes) for each in project.features.values()]


def house(plotter):
    xyz = plotter.mark.xyz + np.array([[0, 0, 0], [20, 0, 0], [20, 10, 0], [0, 10, 0]])
    base = unmeasured(xyz[:1] - (0, 0, 6))
    return roofed(Feature("building", "polygon", unmeasured(xyz)), base, "flat", np.empty((0, 3)), np.ones(2))


def test_values_join_the_capture_and_are_carried_over(plotter, true_demo, open_plotter):
    project, form = plotter.project, pole(plotter)
    assert values(project) == [{"kind": "wood"}]
    assert [each.field.name for each in form.entries() if each.missing] == ["arms"]
    form.enter({"name": "P1", "kind": "STEEL"})
    form.enter({"arms": "3", "street_name": "Mill Lane"})
    carried = {"kind": "steel", "arms": 3, "street_name": "Mill Lane"}
    plotter.undo()
    assert values(project) == []
    plotter.redo()
    assert values(project) == [{"name": "P1", **carried}]
    assert open_plotter(true_demo).capture.starting_values(POLE.code) == carried
    assert not any(each.missing for each in pole(plotter).entries())
    assert values(project)[1] == carried


def test_values_typed_after_another_edit_are_a_step_of_their_own(plotter):
    first, features = pole(plotter), plotter.project.features
    second = pole(plotter)
    first.enter({"arms": "1"})
    (key,) = second.keys
    features.edit("move", {key: replace(features[key], vertices=unmeasured(features[key].xyz + 1))})
    second.enter({"arms": "2"})
    for label in ("change of arms", "move", "change of arms", "add spot_height"):
        assert plotter.undo_label == label
        plotter.undo()


def test_many_features_take_only_what_was_typed(plotter):
    project = plotter.project
    pole(plotter).enter({"name": "A", "arms": "1"})
    pole(plotter).enter({"arms": "2"})
    project.features.edit("add", add=[house(plotter)])
    before, form = values(project), Form(plotter, project.features)
    entries = {each.field.name: each for each in form.entries()}
    assert [entries[name].text for name in ("name", "arms", "kind", "height_m")] == [
        None,
        None,
        "wood",
        "6.0",
    ]
    assert [name for name, each in entries.items() if not each.editable] == [ROOF, *MEASURES]
    with pytest.raises(DvpspotError, match="whole number"):
        form.enter({"name": "B", "arms": "many"})
    assert form.enter({"use": "farm", "kind": "steel", "height_m": "1"}) == 3
    changes = [{"kind": "steel"}, {"kind": "steel"}, {"use": "farm"}]
    assert values(project) == [old | new for old, new in zip(before, changes, strict=True)]
    assert plotter.capture.starting_values(POLE.code)["kind"] == "wood"
    plotter.undo()
    assert values(project) == before


def test_an_older_catalogue_gains_the_columns_of_solids_and_drafts(plotter, true_demo):
    project, old = plotter.project, (Field("name"), Field("use"))
    revise_class(project, replace(project.classes["building"], fields=old))
    project.features.edit("add", add=[drafted(house(plotter))])
    with closing(sqlite3.connect(true_demo)) as gis:
        query = "SELECT roof_form, volume_m3, automatic, other_attributes FROM building"
        assert gis.execute(query).fetchall() == [("flat", pytest.approx(1200, rel=0.01), 1, None)]
    plotter.undo()
    assert (project.classes["building"].fields, values(project)) == (old, [])


def test_a_draft_is_exported_with_a_boolean(plotter, true_demo, tmp_path):
    plotter.project.features.edit("add", add=[drafted(house(plotter))])
    with dvpspot.Project.open(true_demo) as project:
        project.export(tmp_path / "map.geojson")
    (feature,) = json.loads((tmp_path / "map.geojson").read_text())["features"]
    assert feature["properties"]["automatic"] is True


def test_what_is_carried_over():
    assert [each.name for each in SOLID_FIELDS] == [ROOF, *MEASURES]
    own = "name NAME road_name StreetName osm_id parcelID ref house_no adı elevation height_m automatic"
    assert [name for name in own.split() if is_carried(Field(name))] == []
    assert all(is_carried(Field(name)) for name in ("surface", "lanes", "width_m", "grid", "paid", "zone"))
    assert not is_carried(Field("surface", carry="own"))
    assert starting_values(POLE, {"kind": "no longer listed", "arms": 0}) == {"kind": "wood", "arms": 0}


def test_each_default_choice_is_one_key():
    lists = [field.choices for kind in TOPOGRAPHIC for field in kind.fields if field.choices]
    assert lists
    assert all(len({choice[0] for choice in each}) == len(each) for each in lists)


def test_defaults_and_required_fields_in_the_file(tmp_path):
    path = tmp_path / "c.csv"
    odd = replace(POLE, fields=(*POLE.fields, Field("a=b", default="own: 5%, x=1; required", carry="own")))
    write_catalogue(path, [odd])
    assert read_catalogue(path) == [odd]
    path.write_text(
        "code,geometry,fields\na,line,"
        "n:Integer Required Default = 2.0; s:default=B:a|b; required; k=1*:text:1:5|x=2"
    )
    assert read_catalogue(path)[0].fields == (
        Field("n", "integer", default="2", required=True),
        Field("s", choices=("a", "b"), default="b"),
        Field("required"),
        Field("k=1*", choices=("1:5", "x=2")),
    )


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("n:integer default=two", "whole number"),
        ("s:text default=c:a|b", "one of a, b"),
        ("w:real default=2,5", "decimal point"),
        ("n:integer requried", "not 'requried'"),
        ("n:text own carried", "not both"),
    ],
)
def test_faults_of_a_field_are_named(tmp_path, fields, cause):
    (tmp_path / "c.csv").write_text(f'code,geometry,fields\na,line,"{fields}"')
    with pytest.raises(DvpspotError, match=f"line 2: .*{cause}"):
        read_catalogue(tmp_path / "c.csv")
