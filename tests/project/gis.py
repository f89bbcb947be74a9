"""A project as GDAL sees and edits it."""

import subprocess

import fiona

VALIDATOR = ["/usr/bin/python3", "-m", "osgeo_utils.samples.validate_gpkg", "--extra", "--warning-as-error"]


def in_gis(path, *statements):
    """Returns GDAL's complaints."""
    done = [subprocess.run(["ogrinfo", "-q", path, "-sql", sql], capture_output=True) for sql in statements]
    return b"".join(each.stderr for each in done).decode()


def rows(path, layer):
    with fiona.open(path, layer=layer) as opened:
        return [{"fid": int(each.id), "geom": each.geometry, **each.properties} for each in opened]


def listed(path):
    """With every table, as QGIS asks GDAL to."""
    command = ["ogrinfo", "-q", "-ro", "-nogeomtype", "-oo", "LIST_ALL_TABLES=YES", path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return {line.split(": ", 1)[1] for line in printed.splitlines()}


def assert_valid(path):
    done = subprocess.run([*VALIDATOR, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
