"""The stereo test card: a picture for each eye, put on the screen by the plotter's own outputs."""

import numpy as np
from numpy.typing import NDArray
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QImage, QPainter

from dvpspot.orientation.pair import Eye
from dvpspot.render import gl
from dvpspot.render.mirror import Mirroring
from dvpspot.render.objects import new
from dvpspot.render.outputs import StereoMode, Surface, eye_passes, picture_size
from dvpspot.render.program import Programs, VertexArray
from dvpspot.render.renderer import clear

_LEAKS_PERCENT = (1, 2, 4, 8, 16)
_GAMMA = 2.2
_UNITS = 100  # across and down the card, which is square


def card_for(eye: Eye, size: tuple[int, int]) -> NDArray[np.uint8]:
    """Grey, top row first."""
    (width, height), side = size, min(size)
    left, top, unit = (width - side) // 2, (height - side) // 2, side / _UNITS
    image = QImage(width, height, QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.black)
    painter = QPainter(image)
    painter.translate(left, top)
    _letter(painter, eye, unit)
    painter.end()
    bits = image.constBits()
    assert bits is not None
    card = (
        np.frombuffer(bits.asstring(image.sizeInBytes()), np.uint8).reshape(height, width, 4)[..., 1].copy()
    )
    grain = 2 * max(round(unit / 4), 1)  # even, so that interleaving gives both eyes every dot
    dots = _dots(eye, int(44 * unit / grain), int(92 * unit / grain)).repeat(grain, 0).repeat(grain, 1)
    row, col = top + round(25 * unit), (width - dots.shape[1]) // 2
    card[row : row + dots.shape[0], col : col + dots.shape[1]] = dots
    return card


def _dots(eye: Eye, rows: int, cols: int) -> NDArray[np.uint8]:
    """Each eye gets mere noise. Only together do they show a disc in front and a square behind."""
    ground, near, far = np.random.default_rng(0).choice(np.array([30, 220], np.uint8), (3, rows, cols))
    y, x, radius = np.arange(rows)[:, None] - rows / 2, np.arange(cols), rows / 3
    disc, square = np.hypot(x - 0.28 * cols, y) < radius, np.maximum(abs(x - 0.72 * cols), abs(y)) < radius
    crossed = 1 if eye is Eye.LEFT else -1  # what is near lies further right for the left eye
    ground = np.where(square, np.roll(far, -crossed, 1), ground)  # seen through a hole in the screen
    return np.where(np.roll(disc, crossed, 1), np.roll(near, crossed, 1), ground)


def _letter(painter: QPainter, eye: Eye, unit: float) -> None:
    def write(text: str, x: float, y: float, width: float, height: float) -> None:
        font = QFont()
        font.setPixelSize(max(round(0.8 * height * unit), 1))
        font.setBold(True)
        font.setStyleStrategy(QFont.StyleStrategy.NoSubpixelAntialias)
        painter.setFont(font)
        painter.drawText(box(x, y, width, height), Qt.AlignmentFlag.AlignCenter, text)

    def box(*edges: float) -> QRectF:
        return QRectF(*(round(each * unit) for each in edges))

    painter.setPen(QColor(220, 220, 220))
    write("LR"[eye], 4 + 72 * eye, 1, 20, 22)
    write("Close each eye in turn:", 24, 7, 52, 3.4)
    write("the left sees L, the right R.", 24, 11, 52, 3.4)
    write("A disc floats in front; a square lies behind.", 0, 70, 100, 3.4)
    write("Ghosting: with one eye, match the lower bar to a step.", 0, 95, 100, 3.4)
    write("Left eye", 4, 77, 42, 3.4)
    write("Right eye", 54, 77, 42, 3.4)
    step = 42 / len(_LEAKS_PERCENT)
    for number, percent in enumerate(_LEAKS_PERCENT):
        grey = round(255 * (percent / 100) ** (1 / _GAMMA))
        painter.fillRect(box(4 + 50 * eye + number * step, 84.5, step, 5), QColor(grey, grey, grey))
        for each in Eye:
            write(f"{percent}%", 4 + 50 * each + number * step, 81, step, 3)
    painter.fillRect(box(54 - 50 * eye, 89.5, 42, 5), Qt.GlobalColor.white)  # below the other eye's steps


class CardRenderer:
    """Belongs to the OpenGL context that is current when it is made."""

    def __init__(self) -> None:
        self._programs, self._mirroring = Programs(), Mirroring()
        self._corners = VertexArray(2)
        self._corners.fill(np.array([[-1, -1], [3, -1], [-1, 3]], np.float32))
        self._textures = [new("Textures") for _ in Eye]
        self._size = (0, 0)

    def draw(self, mode: StereoMode, surface: Surface, swapped: bool) -> None:
        size = picture_size(mode, surface)
        gl.glActiveTexture(gl.GL_TEXTURE0)
        if size != self._size:
            self._upload(size)
        program = self._programs.get("card.vert", "card.frag", INTERLEAVED=mode is StereoMode.INTERLEAVED)
        self._corners.bind()
        with self._mirroring.of(surface):
            clear()
            for each in eye_passes(mode, surface):
                gl.glViewport(each.left_px, 0, *size)
                gl.glColorMask(*each.channels, True)
                gl.glBindTexture(gl.GL_TEXTURE_2D, self._textures[each.eye ^ swapped])
                program.use({"left": each.left_px, "skipped_rows": each.skipped_rows})
                gl.glDrawArrays(gl.GL_TRIANGLES, 0, 3)
            gl.glColorMask(True, True, True, True)

    def _upload(self, size: tuple[int, int]) -> None:
        self._size = size
        for eye, texture in zip(Eye, self._textures, strict=True):
            # OpenGL starts each row at a multiple of four bytes.
            rows = np.pad(card_for(eye, size)[::-1], ((0, 0), (0, -size[0] % 4)))
            gl.glBindTexture(gl.GL_TEXTURE_2D, texture)
            gl.glTexImage2D(
                gl.GL_TEXTURE_2D, 0, gl.GL_R8, *size, 0, gl.GL_RED, gl.GL_UNSIGNED_BYTE, gl.pointer(rows)
            )
            gl.glTexParameteri(gl.GL_TEXTURE_2D, gl.GL_TEXTURE_MIN_FILTER, gl.GL_NEAREST)
