"""Keeping a drawing's entities on the disk: in memory, each vertex of a polyline is an entity too."""

import io
import shutil
from pathlib import Path
from tempfile import TemporaryFile
from typing import TextIO, cast

from ezdxf.document import Drawing
from ezdxf.lldxf.tagwriter import TagWriter

_ENTITIES = "  0\nSECTION\n  2\nENTITIES\n"
_HELD = 5000  # entities and vertices


class SpooledDrawing:
    def __init__(self, drawing: Drawing, folder: Path) -> None:
        self._drawing = drawing
        self._spool = TemporaryFile("w+", encoding="utf-8", errors="dxfreplace", dir=folder)  # noqa: SIM115
        self._emptied_at = len(drawing.entitydb)

    def relieve(self) -> None:
        """Call it whenever the entities in the model space are finished."""
        drawing, space = self._drawing, self._drawing.modelspace()
        if len(drawing.entitydb) > self._emptied_at + _HELD:
            space.entity_space.export_dxf(TagWriter(cast(TextIO, self._spool), drawing.dxfversion))
            space.delete_all_entities()
            drawing.entitydb.purge()
            self._emptied_at = len(drawing.entitydb)

    def save(self, path: Path) -> None:
        self._drawing.write(rest := io.StringIO())
        before, start, after = rest.getvalue().partition(_ENTITIES)
        assert start
        self._spool.seek(0)
        with path.open("w", encoding="utf-8", errors="dxfreplace") as file:
            file.write(before + start)
            shutil.copyfileobj(self._spool, file)
            file.write(after)

    def close(self) -> None:
        self._spool.close()
