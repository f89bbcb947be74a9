"""Deliveries laid out as vendors do, around real metadata; and GDAL's reading of their RPCs."""

import re
import shutil
import subprocess
from copy import deepcopy
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.transform import RPCTransformer

AXES = ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")
POLYNOMIALS = ("LINE_NUM", "LINE_DEN", "SAMP_NUM", "SAMP_DEN")


def blank(path, size=(64, 48), **options):
    options = {"tiled": True, "sparse_ok": True, "dtype": "uint8", "count": 1} | options
    with rasterio.open(path, "w", "GTiff", *size, **options):
        return path


def write_image(path, pixels, **options):
    """`pixels` is (bands, rows, cols)."""
    driver = {".jp2": "JP2OpenJPEG", ".ntf": "NITF"}.get(path.suffix.lower(), "GTiff")
    options |= {"reversible": True, "quality": 100} if driver == "JP2OpenJPEG" else {}
    with rasterio.open(path, "w", driver, *pixels.shape[::-1], dtype=pixels.dtype, **options) as file:
        file.write(pixels)
    return path


def texture(bands=1, rows=70, cols=100):
    return np.random.default_rng(0).integers(1, 4096, (bands, rows, cols), np.uint16)


def pixels_of(scene):
    return np.moveaxis(scene.raster.read_whole(0), -1, 0)


def zipped(folder):
    return Path(shutil.make_archive(folder, "zip", folder))


def recased(folder, case):
    for path in sorted(folder.rglob("*"), reverse=True):
        path.rename(path.with_name(case(path.name)))
    return folder


def rpcs_of(path):
    with rasterio.open(path) as file:
        return file.rpcs


def assert_agrees(model, rpcs, corner=(0, 0), step=1):
    """Both directions, within 0.001 px. `corner` and `step` place the model's pixels in those of `rpcs`."""
    shares = np.random.default_rng(0).uniform(size=(3, 200))
    col, row = shares[0] * model.cols, shares[1] * model.rows
    height = rpcs.height_off + (2 * shares[2] - 1) * rpcs.height_scale
    lon, lat = model.to_ground(col, row, height)
    with RPCTransformer(rpcs) as gdal:
        rows, cols = gdal.rowcol(lon, lat, height, op=lambda position: position)
    expected = (np.column_stack([cols, rows]) - corner) / step - 0.5  # GDAL's (0, 0) is a corner
    to_ground_px = np.abs(np.column_stack([col, row]) - expected).max()
    to_image_px = np.abs(np.column_stack(model.to_image(lon, lat, height)) - expected).max()
    print(f"from GDAL: {to_ground_px:.1e} px to the ground, {to_image_px:.1e} px to the image")
    assert to_ground_px < 1e-3
    assert to_image_px < 1e-3


def edit(path, old, new):
    text, count = re.subn(old, new, path.read_text("latin-1"), count=1, flags=re.DOTALL)
    assert count
    path.write_text(text, "latin-1")


def _cut(pixels, tile):
    """(R, C, col, row, pixels) of each tile of `tile` = (cols, rows)."""
    rows, cols = (range(0, side, step) for side, step in zip(pixels.shape[1:], tile[::-1], strict=True))
    for (r, row), (c, col) in product(enumerate(rows, 1), enumerate(cols, 1)):
        yield r, c, col, row, pixels[:, row : row + tile[1], col : col + tile[0]]


def delivery(data, name, folder):
    """A copy of a real vendor's folder, with empty images of the sizes that it states."""
    folder = Path(shutil.copytree(data / "deliveries" / name, folder / name, copy_function=shutil.copyfile))
    for each in (folder, *folder.rglob("*/")):
        each.chmod(0o755)
    for path in list(folder.rglob("*")):
        if path.suffix.lower() in (".xml", ".dim"):
            for image, size, count in _stated_images(path, ElementTree.parse(path)):
                blank(
                    path.with_name(image),
                    tuple(map(int, size)),
                    count=count,
                    blockxsize=1024,
                    blockysize=1024,
                )
    return folder


def _stated_images(path, tree):
    """A TIFF stands for Airbus's JPEG 2000, which takes minutes to write."""
    text = lambda tag, node=tree: node.findtext(f".//{tag}")  # noqa: E731
    if (named := tree.find(".//DATA_FILE_PATH")) is not None:
        yield named.get("href").replace(".JP2", ".TIF"), (text("NCOLS"), text("NROWS")), int(text("NBANDS"))
    elif text("WidthInPixels"):
        yield (
            f"{path.stem}.tiff",
            (text("WidthInPixels"), text("HeightInPixels")),
            len(text("Bands").split(",")),
        )
    for band in tree.findall("Image/*"):
        yield text("ImageFileName", band), (text("Width", band), text("Height", band)), 1


def translate(source, target, options):
    subprocess.run(["gdal_translate", "-q", *options.split(), source, target], check=True)
    return target


def airbus(data, folder, name, pixels, *, sensor="PLEIADES", rpcs=None, tile=(64, 32), suffix=".TIF"):
    """A product's folder; returns its DIM_*.XML. Six bands are split as Neo does. `rpcs` is for Pléiades."""
    folder.mkdir(parents=True, exist_ok=True)
    rpc = ElementTree.parse(data / f"rpc-formats/rpc_{sensor}.xml")
    for key, value in rpcs.to_dict().items() if rpcs else ():
        if key.endswith("_coeff"):
            for term, coefficient in enumerate(value, 1):
                rpc.find(f".//Inverse_Model/{key.upper()}_{term}").text = repr(coefficient)
        elif key.endswith(("_off", "_scale")):
            rpc.find(f".//{key.upper()}").text = repr(value + (key in ("line_off", "samp_off")))
    rpc.write(folder / f"RPC_{name}.XML")

    tree = ElementTree.parse(data / "spot-metadata/spot6-20180915.XML")
    tree.find("Geometric_Data").remove(tree.find(".//Refined_Model"))  # the orbit of another scene
    for tag, value in zip(("NBANDS", "NROWS", "NCOLS"), pixels.shape, strict=True):
        tree.find(f".//Raster_Dimensions/{tag}").text = str(value)
    tree.find(".//Rational_Function_Model//COMPONENT_PATH").set("href", f"RPC_{name}.XML")
    tree.find(".//NTILES_SIZE").attrib = {"ncols": str(tile[0]), "nrows": str(tile[1])}
    access = tree.find(".//Data_Access")
    access.remove(access.find("Data_Files"))
    for mark, bands in (
        {"_NED": pixels[3:], "_RGB": pixels[:3]} if len(pixels) == 6 else {"": pixels}
    ).items():
        files = ElementTree.SubElement(access, "Data_Files")
        for r, c, _, _, part in _cut(bands, tile):
            image = write_image(folder / f"IMG_{name}{mark}_R{r}C{c}{suffix}", part)
            file = ElementTree.SubElement(files, "Data_File", tile_R=str(r), tile_C=str(c))
            ElementTree.SubElement(file, "DATA_FILE_PATH", href=image.name)
    tree.find(".//NTILES").text = str(r * c)
    tree.find(".//NTILES_COUNT").attrib = {"ntiles_R": str(r), "ntiles_C": str(c)}
    tree.write(folder / f"DIM_{name}.XML")
    return folder / f"DIM_{name}.XML"


def maxar(data, folder, time, pixels, *, rpcs=None, tile=(64, 32), suffix=".TIF", form="xml"):
    """A product's folder; returns its .XML or, for the `form` "text", its .TIL."""
    folder.mkdir(parents=True, exist_ok=True)
    tree = ElementTree.parse(data / "rpc-formats/rpc_WV2.xml")
    tree.find("IMD/NUMROWS").text, tree.find("IMD/NUMCOLUMNS").text = map(str, pixels.shape[1:])
    for key, value in rpcs.to_dict().items() if rpcs else ():
        tag = key.upper().replace("_OFF", "OFFSET").replace("COEFF", "COEF").replace("_", "")
        if not tag.startswith("ERR"):
            tree.find(f"RPB//{tag}").text = " ".join(map(str, np.ravel(value)))
    til, parts = tree.find("TIL"), list(_cut(pixels, tile))
    til.remove(pattern := til.find("TILE"))
    til.find("NUMTILES").text = str(len(parts))
    for r, c, col, row, part in parts:
        mark = f"_R{r}C{c}" * (len(parts) > 1)
        til.append(each := deepcopy(pattern))
        each.find("FILENAME").text = write_image(folder / f"{time}-P1BS{mark}-01_P001{suffix}", part).name
        corners = {
            "ULCOL": col,
            "ULROW": row,
            "LRCOL": col + part.shape[2] - 1,
            "LRROW": row + part.shape[1] - 1,
        }
        for corner, value in corners.items():
            each.find(f"{corner}OFFSET").text = str(value)
    stem = folder / f"{time}-P1BS-01_P001"
    if form == "xml":
        tree.write(stem.with_suffix(".XML"), "UTF-8", xml_declaration=True)
        return stem.with_suffix(".XML")
    for section in ("IMD", "RPB", "TIL"):
        stem.with_suffix(f".{section}").write_text(_statements(tree.find(section)) + "END;\n")
    return stem.with_suffix(".TIL")


def _statements(element):
    text = ""
    for each in element:
        if each.tag.endswith("List"):
            text += f"{each[0].tag.lower()} = (\n\t\t" + ",\n\t\t".join(each[0].text.split()) + ");\n"
        elif len(each):
            text += f"BEGIN_GROUP = {each.tag}\n{_statements(each)}END_GROUP = {each.tag}\n"
        else:
            value = each.text if re.fullmatch(r"[-+.e\d]+", each.text) else f'"{each.text}"'
            text += f"\t{each.tag.lower()} = {value};\n"
    return text


def kompsat_rpc(path, rpcs):
    """KOMPSAT-2's way: tabs, unit words, and three-digit exponents."""
    values, units = rpcs.to_dict(), ("pixels", "pixels", "degrees", "degrees", "meters")
    lines = [
        f"{axis}_{part}:\t{values[f'{axis}_{part}'.lower()]!r} {unit}"
        for part in ("OFF", "SCALE")
        for axis, unit in zip(AXES, units, strict=True)
    ]
    lines += [
        f"{name}_COEFF_{term}:\t" + re.sub(r"e([-+])", r"e\g<1>0", f"{value:+.16e}")
        for name in POLYNOMIALS
        for term, value in enumerate(values[f"{name.lower()}_coeff"], 1)
    ]
    path.write_text("\r\n".join(lines) + "\r\n")
    return path
