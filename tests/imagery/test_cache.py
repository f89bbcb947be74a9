"""The cache gives the pixels that GDAL reads from the file, whatever becomes of it."""

import os
import subprocess
import sys
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from click.testing import CliRunner
from numpy.testing import assert_array_equal
from orthoimages import write
from rasterio.windows import Window

import dvpspot
from dvpspot import cache
from dvpspot.cli.group import cli
from dvpspot.imagery import cached_image, chunks, precedence, raster
from dvpspot.imagery.building import Builder
from dvpspot.imagery.decoder import Decoder
from dvpspot.imagery.image_file import ImageFile, Tile
from dvpspot.imagery.raster import Raster
from dvpspot.terrain.tiles.resuming import tile_store

ROWS, COLS = 403, 531
JP2 = {"driver": "JP2OpenJPEG", "blockxsize": 128, "blockysize": 128, "quality": 100, "reversible": True}
STRIPS, TILES = {"compress": "LZW", "blockysize": 1}, {"tiled": True, "blockxsize": 64, "blockysize": 64}


@pytest.fixture(autouse=True)
def in_miniature(tmp_path, monkeypatch):
    """An empty cache, to which these images are large."""
    for kind in ("CACHE", "CONFIG"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(tmp_path / kind))
    sizes = {"LARGE_PX": 10**5, "_SMALL_PX": 10**4, "_CHUNK_PX": 64, "_CELL_PX": 128, "_FAST_BLOCK_PX": 64}
    for name, size in sizes.items():
        monkeypatch.setattr(cached_image, name, size)
    monkeypatch.setattr(chunks, "_memory", chunks._Memory())


@pytest.fixture
def decoded(monkeypatch):
    """The windows that were read from a file at full size."""
    windows, samples = [], Decoder.samples

    def counted(self, bands, part, shape):
        if shape == (part.height, part.width):
            windows.append(part)
        return samples(self, bands, part, shape)

    monkeypatch.setattr(Decoder, "samples", counted)
    return windows


def forget():
    chunks._memory = chunks._Memory()


def noise(bands=1, seed=0):
    values = np.random.default_rng(seed).integers(1, 4096, (bands, ROWS, COLS), np.uint16)
    values[:, 100:150, 30:99] = values[0, ::61, ::67] = 0
    return values


def saved(path, values, **layout):
    path.parent.mkdir(exist_ok=True)
    if "driver" in layout:
        rasterio.shutil.copy(write(path.with_suffix(".plain"), values), path, **layout)
        path.with_suffix(".plain").unlink()
    else:
        write(path, values, **layout)
    return ImageFile(path)


@pytest.fixture
def jp2(tmp_path):
    return saved(tmp_path / "images/a.jp2", noise(), **JP2)


def masked(file, internal=False, cols=200):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), rasterio.open(file.path, "r+") as dataset:
        dataset.write_mask(np.broadcast_to(np.arange(COLS) >= cols, (ROWS, COLS)))
    return file


def mosaic(folder):
    values = noise(3)
    first = saved(folder / "0.jp2", values[..., :300], **JP2)
    saved(folder / "1.jp2", values[..., 300:], **JP2)
    return ImageFile(first.path, tiles=(Tile("0.jp2", 0, 0, 300, ROWS), Tile("1.jp2", 300, 0, 231, ROWS)))


def zipped(folder):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(saved(folder / "a.tif", noise()).path, "a.tif")
    return ImageFile(folder / "a.zip", "a.tif")


def with_alpha(folder):
    alpha = np.broadcast_to(np.where(np.arange(COLS) < 77, 0, 65535), (1, ROWS, COLS)).astype(np.uint16)
    return saved(folder / "a.tif", np.vstack([noise(3), alpha]), photometric="RGB", alpha="YES", **STRIPS)


def wild(folder):
    values = noise().astype(np.float32)
    values[0, 7::50, 9::50], values[0, 300:310] = 1e35, np.nan
    return saved(folder / "a.tif", values, **STRIPS)


KINDS = {
    "plain": lambda folder: saved(folder / "a.tif", noise()),
    "compressed tiles": lambda folder: saved(folder / "a.tif", noise(), compress="DEFLATE", **TILES),
    "compressed strips": lambda folder: saved(folder / "a.tif", noise(4), nodata=7, **STRIPS),
    "jpeg 2000": lambda folder: saved(folder / "a.jp2", noise(), **JP2),
    "sidecar mask": lambda folder: masked(saved(folder / "a.tif", noise(), **STRIPS)),
    "internal mask": lambda folder: masked(saved(folder / "a.tif", noise(), **TILES), internal=True),
    "alpha": with_alpha,
    "floats": wild,
    "mosaic": mosaic,
    "zip": zipped,
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_pixels_are_those_of_the_file_and_nothing_is_written_beside_it(tmp_path, kind):
    (folder := tmp_path / "images").mkdir()
    file = KINDS[kind](folder)
    before, direct = sorted(folder.iterdir()), Decoder(file, None)
    for _ in ("made", "found"):
        forget()
        for level in (3, 0, 1, 2, 4, 5, 7):
            whole = direct.read(Window(0, 0, COLS >> level, ROWS >> level), level)
            assert_array_equal(Raster(file).read_whole(level), whole)
            assert_array_equal(Raster(file).read(1, 2, 70, 70, level)[:1, :3], whole[2:3, 1:4])
    assert dvpspot.cache_usage().images_gb > 0
    assert sorted(folder.iterdir()) == before


def test_threads_and_other_bands_share_one_decoding(tmp_path, decoded):
    values = noise(4)
    file = saved(tmp_path / "a.jp2", values, **JP2)
    with ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(lambda band: Raster(file, (band,)).read_whole(0), range(1, 5)))
    forget()
    Raster(file, (3, 2, 1)).read_whole(2)
    assert_array_equal(np.nan_to_num(seen)[..., 0], values)
    assert sum(each.width * each.height for each in decoded) == ROWS * COLS


def test_another_process_waits_for_a_lock_and_finds_the_chunks(jp2, decoded):
    program = f"""
from pathlib import Path
from dvpspot import cache
from dvpspot.imagery import cached_image as image, image_file, raster
image._SMALL_PX, image._CHUNK_PX, image._CELL_PX = 10**4, 64, 128
raster.Raster(image_file.ImageFile(Path({str(jp2.path)!r}))).read_whole(0)
with cache.locked("count", 0) as is_ours:
    print(is_ours)"""
    with cache.locked("count"):
        other = subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True)
        until(lambda: any((cache.folder() / "locks").glob("raw-*")))
        assert not cache.images_folder().exists()
    assert other.communicate()[0] == "True\n"
    assert_array_equal(np.nan_to_num(Raster(jp2).read_whole(0)[..., 0]), noise()[0])
    assert not decoded


def test_small_and_fast_images_are_not_copied(tmp_path, decoded):
    for layout in ({}, {"compress": "LZW", **TILES}):
        Raster(saved(tmp_path / f"{len(layout)}.tif", noise(), **layout)).read_whole(0)
    small = saved(tmp_path / "a.jp2", noise()[:, :90, :90], **JP2)
    decoded.clear()
    for level in range(3):
        Raster(small).read_whole(level)
    assert len(decoded) == 1 and dvpspot.cache_usage().images_gb == 0


def test_a_changed_image_or_mask_is_not_shown_from_the_old_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(raster, "_RECHECK_S", -1)
    file = saved(tmp_path / "a.tif", noise())
    status, held = file.path.stat(), Raster(file)
    old = held.read_whole(2)
    saved(file.path, noise(seed=1))
    os.utime(file.path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert file.path.stat().st_size == status.st_size
    new = Decoder(file, None).read(Window(0, 0, COLS // 4, ROWS // 4), 2)
    assert not np.array_equal(old, new, equal_nan=True)
    for each in (Raster(file), held):
        assert_array_equal(each.read_whole(2), new)
    for cols in (200, 400):
        masked(file, cols=cols)
        assert np.isnan(held.read_whole(2)[:, : cols // 4]).all()
    file.path.unlink()
    for _ in range(2):
        with pytest.raises(dvpspot.DvpspotError, match="is missing"):
            held.read_whole(2)
    assert held.size == (COLS, ROWS)


@pytest.mark.parametrize("fault", ["flipped", "cut", "swapped", "cleared", "no folder", "full", "no room"])
def test_a_fault_of_the_cache_changes_no_pixel(jp2, fault, monkeypatch):
    image = Raster(jp2)
    expected = [image.read_whole(level) for level in range(4)]
    files = sorted(cache.images_folder().glob("*/*"))
    contents = [each.read_bytes() for each in files]
    for file, own, other in zip(files, contents, [*contents[1:], b""], strict=True):
        file.write_bytes({"flipped": own[:-1] + bytes([own[-1] ^ 1]), "cut": own[:9]}.get(fault, other))
    if fault in ("cleared", "no folder", "full", "no room"):
        dvpspot.clear_cache()
    if fault == "no folder":
        cache.folder().rename(cache.folder().with_name("gone"))
        cache.folder().write_text("")
    if fault == "full":
        monkeypatch.setattr(cache.shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    if fault == "no room":
        dvpspot.set_cache_limit(0)
    forget()
    for level in range(4):
        assert_array_equal(image.read_whole(level), expected[level])
    assert (dvpspot.cache_usage().images_gb == 0) == (fault in ("no folder", "full", "no room"))


def test_damage_in_the_file_spoils_only_the_windows_that_it_lies_in(tmp_path):
    file = saved(tmp_path / "a.tif", noise(), **STRIPS)
    with rasterio.open(file.path) as dataset:
        offset = int(dataset.get_tag_item("BLOCK_OFFSET_0_40", "TIFF", bidx=1))
    with file.path.open("r+b") as stream:
        stream.seek(offset)
        stream.write(b"\xff" * 100)
    assert_array_equal(Raster(file).read(1, 1, 20, 20)[..., 0], noise()[0, 1:21, 1:21])
    with pytest.raises(dvpspot.DvpspotError, match="damaged or cut short near row 30"):
        Raster(file).read(0, 30, 20, 20)


def test_the_least_recently_used_goes_first_and_the_limit_holds(jp2, decoded):
    dvpspot.set_cache_limit(limit_gb := 3.5 * 128**2 * 2 / 1e9)
    for row, col in np.ndindex(3, 4):
        forget()
        Raster(jp2).read(0, 0, 128, 128)
        time.sleep(0.02)  # file times are coarse
        Raster(jp2).read(128 * col, 128 * row, 128, 128)
        time.sleep(0.02)
        assert 0 < dvpspot.cache_usage().images_gb <= limit_gb
    assert len(decoded) == 12


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def built(file, mark, state="It is cached."):
    builder = Builder()
    builder.build_around({Raster(file): mark})
    until(lambda: builder.state.startswith(state))
    builder.close()


def test_a_build_starts_at_the_mark_gives_way_and_resumes(jp2, decoded, monkeypatch):
    builder, steps, give_way = Builder(), threading.Semaphore(20), precedence.give_way
    with monkeypatch.context() as patch:
        patch.setattr(
            precedence, "give_way", lambda halt: give_way(halt) and (steps.acquire(False) or halt.set())
        )
        with precedence.held():
            builder.build_around({Raster(jp2): (300.0, 200.0)})
            time.sleep(0.2)
            assert not decoded
        until(lambda: builder.state.startswith("Only what you look at"))
        builder.close()
    assert decoded[0] == Window(256, 128, 128, 128) and len(decoded) < 5
    forget()
    built(jp2, (0.0, 0.0))
    assert sum(each.width * each.height for each in decoded) == ROWS * COLS
    forget()
    monkeypatch.setattr(Decoder, "samples", None)
    for level in range(8):
        Raster(jp2).read_whole(level)


def test_of_an_image_larger_than_the_limit_the_surroundings_of_the_mark_are_built(jp2, decoded):
    dvpspot.set_cache_limit(ROWS * COLS / 1e9)
    built(jp2, (10.0, 10.0), "It is larger than the limit")
    decoded.clear()
    forget()
    Raster(jp2).read(0, 0, 256, 128)
    assert not decoded


def test_a_build_says_when_the_disk_is_full(jp2, monkeypatch):
    monkeypatch.setattr(cache.shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    built(jp2, (0.0, 0.0), "The cache's disk is full")


def test_twin_jobs_and_a_clearing_leave_each_other_s_tiles_alone():
    tile = {"heights": np.arange(1000.0)}
    with tile_store("dem") as first:
        first.put("a", tile)
        with tile_store("dem") as second:
            second.put("a", tile)
            second.remove()
        dvpspot.clear_cache()
        assert_array_equal(first.get("a")["heights"], tile["heights"])
    with tile_store("dem") as resumed:
        assert resumed.get("a")
    assert dvpspot.cache_usage().jobs_gb > 8000 / 1e9
    dvpspot.clear_cache()
    assert dvpspot.cache_usage().jobs_gb == 0


def test_a_job_runs_with_no_folder_for_its_tiles(tmp_path):
    (tmp_path / "CACHE").write_text("")
    with tile_store("dem") as store:
        store.put("a", {"heights": np.ones(3), "box": np.zeros(4)})
        assert list(store.get("a", "box")) == ["box"]


def test_the_command_shows_limits_and_clears(jp2):
    def run(*arguments):
        return CliRunner().invoke(cli, ["cache", *arguments])

    Raster(jp2).read_whole(0)
    assert "of at most 20 GB" in run().output and str(cache.folder()) in run("show").output
    assert "of at most 2.5 GB" in run("limit", "2.5").output
    for bad in ("-1", "nan", "inf"):
        assert "must be from 0" in run("limit", bad).output
    assert dvpspot.cache_usage().limit_gb == 2.5 and dvpspot.cache_usage().images_gb > 0
    assert run("clear").exit_code == 0 and dvpspot.cache_usage().images_gb == 0
