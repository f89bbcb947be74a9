from dataclasses import replace

import numpy as np
import pytest

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import TOPOGRAPHIC, FeatureClass, Field
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.formats.catalogue_file import read_catalogue, write_catalogue
from dvpspot.operations.vectors.catalogue_editing import Revision, remove_layer, revise
from dvpspot.plotter.attribute_table import AttributeTable

ROAD = TOPOGRAPHIC[0]
OLD = FeatureClass("=old", "Été; 2", "point", "#010203", "Shift+F9", (Field("a:b, 5%", "date"),), "", True)


def road(**attributes):
    return Feature("road", "line", unmeasured(np.eye(3)), attributes)


def test_a_saved_catalogue_starts_a_project(tmp_path, giza, reopen):
    write_catalogue(tmp_path / "classes.csv", [*TOPOGRAPHIC, OLD])
    dvpspot.Project.create(tmp_path / "new.gpkg", giza, catalogue=tmp_path / "classes.csv").close()
    assert list(reopen(tmp_path / "new.gpkg").classes.values()) == [*TOPOGRAPHIC, OLD]


@pytest.mark.parametrize(("mark", "encoding"), [(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16")])
def test_a_catalogue_as_people_type_it(tmp_path, mark, encoding):
    text = "Our classes\nCode|Name|Geometry|Color|Key|Fields\n# a remark\n\n"
    text += "12| Été 1 2 |Area|Orange|shift-r|a| b : Integer\n"
    (tmp_path / "c.csv").write_text(text.replace("|", mark), encoding)
    fields = (Field("a"), Field("b", "integer"))
    assert read_catalogue(tmp_path / "c.csv") == [
        FeatureClass("12", "Été 1 2", "polygon", "#ffa500", "Shift+R", fields)
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("code,geometry\na,blob", "line 2: the geometry 'blob'"),
        ("code,geometry\na,line\na,point", "two classes have the code 'a'"),
        ("code,geometry,hotkey\na,line,r\nb,line,R", "R of 'b' already belongs to 'a'"),
        ("code,geometry,rule\na,point,square", "does not apply to a point"),
        ("code,geometry,colur\na,line,red", "the column 'colur'"),
        ("code,geometry\n", "at least one class"),
        ("x,y\n1,2", "not a catalogue"),
    ],
)
def test_faults_of_a_file_are_named(tmp_path, text, cause):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(DvpspotError, match=cause):
        read_catalogue(tmp_path / "c.csv")


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "c.csv").write_text("code,geometry,name\nroad,line,Дороги\n", "cp1251")
    with pytest.raises(DvpspotError, match=r"line 2: .* save the file as UTF-8"):
        read_catalogue(tmp_path / "c.csv")


def test_renaming_keeps_the_data_and_is_undone_whole(project, reopen):
    (key,) = project.features.edit("draw", add=[road(name="A1", surface="7.5", lanes=2)])
    street = replace(ROAD, code="street", fields=(Field("title"), Field("surface", "real")))
    revise(project, [Revision(street, "road", {"name": "title"})])
    stored = reopen(project.path)
    assert stored.features[key].code == "street"
    assert stored.features[key].attributes == {"title": "A1", "surface": 7.5, "lanes": 2}
    assert list(stored.classes.values()) == [street]
    project.features.undo()
    assert project.features[key].attributes["name"] == "A1"
    assert tuple(reopen(project.path).classes.values()) == tuple(project.classes.values()) == TOPOGRAPHIC
    remove_layer(project, "road")
    assert not project.features
    assert "road" not in project.classes


@pytest.mark.parametrize(
    ("revision", "cause"),
    [
        (Revision(TOPOGRAPHIC[1]), "has features: delete"),
        (Revision(replace(ROAD, geometry="point")), "stays a class of lines"),
        (Revision(replace(ROAD, fields=(Field("name", "integer"),))), "whole number, not 'A1'"),
        (Revision(replace(ROAD, fields=(Field("lanes"),)), "road", {"name": "lanes"}), "already have values"),
        (Revision(replace(ROAD, hotkey="g")), "belongs to 'Go to'"),
    ],
)
def test_a_change_that_would_lose_something_is_refused(project, revision, cause):
    project.features.edit("draw", add=[road(name="A1", lanes=2)])
    with pytest.raises(DvpspotError, match=cause):
        revise(project, [revision], {"G": "Go to"})
    assert tuple(project.classes.values()) == TOPOGRAPHIC


def test_the_table_sorts_filters_and_takes_typed_values(project):
    creek = replace(road(name="Nile"), code="creek")
    keys = project.features.edit("draw", add=[road(lanes=10), road(name="b"), road(lanes=9), creek])
    table = AttributeTable(project)
    table.layer, table.order = "road", ("lanes", False)
    table.refresh()
    assert table.keys == [keys[2], keys[0], keys[1]]
    lanes = [column.title for column in table.columns].index("lanes")
    with pytest.raises(DvpspotError, match="whole number"):
        table.enter([0], lanes, "2.5")
    table.enter([0, 2], lanes, " 4 ")
    assert [table.value(row, lanes) for row in range(3)] == [4, 10, 4]
    project.features.undo()
    assert [table.value(row, lanes) for row in range(3)] == [9, 10, None]
    table.layer, table.search = None, "NIL"
    table.refresh()
    assert table.keys == [keys[3]]
    assert table.field(0, lanes) is None
