"""What the tests of a team's server share: making edits, and reading maps to compare."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import psycopg
import shapely
from click.testing import CliRunner
from psycopg.sql import SQL, Identifier

from dvpspot.cli import cli
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.project.store import ProjectStore

ORIGIN = np.array([320_000.0, 3_318_000.0, 80.0])  # at Giza
LINE = "LINESTRING Z (320000 3318000 70, 320050 3318020 71)"


def road(offset_m=0.0, code="road", **attributes):
    steps = np.array([[0, 0, 0], [40, 10, 1], [90, 5, 2.5]])
    return Feature(code, "line", unmeasured(ORIGIN + steps + offset_m), attributes)


def add(path, *features, classes=()):
    with closing(ProjectStore(path)) as project:
        catalogue = [*project.classes.values(), *classes] if classes else None
        return project.features.edit("add", add=features, classes=catalogue)


def change(path, key, **attributes):
    """With no attributes, it is deleted."""
    with closing(ProjectStore(path)) as project:
        old = project.features[key]
        new = replace(old, attributes={**old.attributes, **attributes}) if attributes else None
        project.features.edit("change", {key: new})


def features_of(path):
    with closing(ProjectStore(path)) as project:
        return dict(project.features)


def map_of(path):
    return {
        key: (each.code, each.shape(multi=True).wkb, dict(each.attributes))
        for key, each in features_of(path).items()
    }


def server_map(url, schema="dvpspot"):
    """As `map_of`, from the layers as plain SQL reads them."""
    found = {}
    with psycopg.connect(url) as connection:
        layers = SQL("SELECT name, code, columns FROM {}").format(Identifier(schema, "dvpspot_layers"))
        for name, code, columns in connection.execute(layers).fetchall():
            query = SQL("SELECT uuid, ST_AsBinary(geom), to_jsonb(t.*) - 'geom' FROM {} t")
            for key, wkb, row in connection.execute(query.format(Identifier(schema, name))):
                assert key not in found
                cells = {field: row[column] for column, field, _ in columns if row[column] is not None}
                found[key] = code, shapely.from_wkb(wkb).wkb, cells
    return found


def sql(url, statement, *values):
    with psycopg.connect(url) as connection:
        cursor = connection.execute(statement, values or None)
        return cursor.fetchall() if cursor.description is not None else None


def run(*words):
    result = CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def refusal(*words):
    result = CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 1 and result.stderr.count("\n") == 1, result.output
    return result.stderr


def sync(*paths):
    return "".join(run("sync", path) for path in paths)
