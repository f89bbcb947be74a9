"""A 40,000 px 16-bit pair, as plain TIFF, compressed TIFF or JPEG 2000: 6.4, 4 and 1.5 GB on the disk.

Its middle is the real Réunion pair, which is mirrored and repeated to fill the rest. Encoding 3.2 gigapixels
would be slow, so one period is encoded and its blocks are written again and again. A decoder
cannot tell, and does the whole work for each.
"""

import os
import struct
from pathlib import Path

import numpy as np
import rasterio
from rasterio.io import MemoryFile

import dvpspot
from benchmarks.harness import DATA

SIDE, _PERIOD, _SHIFT = 40_000, 2048, 19 * 1024
KINDS = ("plain", "compressed", "jpeg2000")
# As Airbus writes its "optimised" products: tiles of 2048 px, and 3.5 bits a pixel.
JPEG_2000 = {
    "driver": "JP2OpenJPEG", "blockxsize": 2048, "blockysize": 2048, "resolutions": 6, "progression": "RPCL",
    "nbits": 12, "quality": 100 * 3.5 / 12, "reversible": False,
}  # fmt: skip


def kept(scratch: Path) -> Path:
    """Where large inputs are made: DVPSPOT_BENCHMARK_FILES names a folder that keeps them between runs."""
    return Path(os.environ.get("DVPSPOT_BENCHMARK_FILES", scratch))


def large_pair(scratch: Path, kind: str = "plain") -> Path:
    """The project. Of the TIFFs, the first is tiled and the second striped; neither has overviews."""
    folder = kept(scratch) / f"large-{kind}"
    if (project := folder / "large.gpkg").exists():
        return project
    folder.mkdir(parents=True, exist_ok=True)
    images = []
    for source, tiled in zip(
        sorted((DATA / "pleiades-reunion").glob("img*.tif")), (True, False), strict=True
    ):
        with rasterio.open(source) as file:
            crop, rpc = file.read(1)[:1024, :1024], file.rpcs.to_gdal()
        period = np.pad(crop, [(0, _PERIOD - side) for side in crop.shape], "symmetric")
        period = np.roll(period, _SHIFT, (0, 1))
        images.append(folder / f"{source.stem}.{'jp2' if kind == 'jpeg2000' else 'tif'}")
        if kind == "jpeg2000":
            _write_jpeg_2000(images[-1], period)
        else:
            _write_tiff(images[-1], period, tiled, kind == "compressed")
        rpc |= {key: float(rpc[key]) + _SHIFT for key in ("SAMP_OFF", "LINE_OFF")}
        lines = [f"{key}: {value}" for key, value in rpc.items() if "COEFF" not in key]
        for key in filter(lambda key: "COEFF" in key, rpc):
            lines += [f"{key}_{number}: {term}" for number, term in enumerate(rpc[key].split(), 1)]
        (folder / f"{source.stem}_RPC.TXT").write_text("\n".join(lines) + "\n")
    dvpspot.Project.create(project, images).close()
    return project


def _encoded(memory: MemoryFile, period: np.ndarray, cols: int, rows: int, **options: object) -> bytes:
    with memory.open(width=cols, height=rows, count=1, dtype="uint16", **options) as file:
        file.write(np.pad(period, ((0, rows - _PERIOD), (0, cols - _PERIOD)), "wrap"), 1)
    return bytes(memory.getbuffer())


def _write_tiff(path: Path, period: np.ndarray, tiled: bool, compressed: bool) -> None:
    layout = {"tiled": True, "blockxsize": 512, "blockysize": 512} if tiled else {"blockysize": 1}
    packing = {"compress": "LZW", "predictor": 2} if compressed else {}
    with MemoryFile() as memory:
        band = _encoded(memory, period, SIDE, _PERIOD, driver="GTiff", **layout, **packing)
        with memory.open() as file:
            (rows, cols), blocks = file.block_shapes[0], []
            for (row, col), _ in file.block_windows(1):
                at = int(file.get_tag_item(f"BLOCK_OFFSET_{col}_{row}", "TIFF", bidx=1))
                blocks.append(band[at : at + file.block_size(1, row, col)])
    blocks = [blocks[index % len(blocks)] for index in range(-(-SIDE // rows) * -(-SIDE // cols))]
    sizes = np.array([len(block) for block in blocks], "<u8")
    tags = {256: SIDE, 257: SIDE, 258: 16, 259: 1, 262: 1, 277: 1} | ({259: 5, 317: 2} if compressed else {})
    tags |= {322: cols, 323: rows} if tiled else {278: rows}
    lists = dict(zip((324, 325) if tiled else (273, 279), (1024, 1024 + sizes.nbytes), strict=True))
    entries = [(tag, 4, 1, value) for tag, value in tags.items()]
    entries += [(tag, 16, len(blocks), at) for tag, at in lists.items()]
    head = struct.pack("<2sHHHQQ", b"II", 43, 8, 0, 16, len(entries))  # of a BigTIFF
    head += b"".join(struct.pack("<HHQQ", *entry) for entry in sorted(entries))
    offsets = np.cumsum(sizes) - sizes + np.uint64(1024 + 2 * sizes.nbytes)
    with path.open("wb") as file:
        file.writelines([head.ljust(1024, b"\0"), offsets.tobytes(), sizes.tobytes(), *blocks])


def _write_jpeg_2000(path: Path, period: np.ndarray) -> None:
    """From an image of four tiles: a whole one, and those of the right edge, the bottom and the corner."""
    side, count = _PERIOD + SIDE % _PERIOD, SIDE // _PERIOD + 1
    with MemoryFile(ext=".jp2") as memory:
        small = _encoded(memory, period, side, side, **JPEG_2000)
    stream = small.index(b"jp2c") + 4
    at = stream + 2
    while small[at : at + 2] != b"\xff\x90":  # the first tile-part
        at += 2 + int.from_bytes(small[at + 2 : at + 4])
    head, parts = bytearray(small[:at]), []
    while small[at : at + 2] == b"\xff\x90":
        length = int.from_bytes(small[at + 6 : at + 10])
        parts.append(small[at + 6 : at + length])
        at += length
    struct.pack_into(">II", head, head.index(b"ihdr") + 4, SIDE, SIDE)
    struct.pack_into(">II", head, stream + 8, SIDE, SIDE)
    struct.pack_into(">I", head, stream - 8, 0)  # the codestream runs to the end of the file
    tiles = [
        parts[2 * (row == count - 1) + (col == count - 1)] for row in range(count) for col in range(count)
    ]
    with path.open("wb") as file:
        file.write(head + struct.pack(">HHBB", 0xFF55, 4 + 6 * len(tiles), 0, 0x60))  # the tiles' lengths
        file.writelines(struct.pack(">HI", index, len(tile) + 6) for index, tile in enumerate(tiles))
        for index, tile in enumerate(tiles):
            file.writelines([struct.pack(">HHH", 0xFF90, 10, index), tile])
        file.write(b"\xff\xd9")
