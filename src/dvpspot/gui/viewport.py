"""The stereo view's widget."""

from PyQt6.QtCore import QEvent, QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QCursor, QMouseEvent, QTransform
from PyQt6.QtWidgets import QLabel, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.stereo_widget import StereoWidget
from dvpspot.orientation.pair import Eye
from dvpspot.plotter.plotter import Plotter
from dvpspot.render.outputs import Mirror, StereoMode, Surface, picture_size
from dvpspot.render.renderer import Renderer, clear
from dvpspot.render.tile_cache import TileCache


class Viewport(StereoWidget):
    """While it has twins in other windows, they show the picture and it is blank."""

    failed = pyqtSignal(object)  # type: ignore[call-arg]  # with the error, when a tile cannot be read
    _tile_arrived = pyqtSignal()  # type: ignore[call-arg]

    def __init__(self, quad_buffer: bool, eye: Eye | None = None, mirror: Mirror = Mirror.NONE) -> None:
        super().__init__(quad_buffer, eye, mirror)
        self.twins: list[Viewport] = []
        self.plotter: Plotter | None = None
        self._tiles: TileCache | None = None
        self._renderer: Renderer | None = None
        self._tile_arrived.connect(self._redraw)
        self._glass_pointer = QLabel("+", self)  # the system's would go the wrong way in a mirror
        self._glass_pointer.setStyleSheet("color: white; background: black; font-weight: bold")
        self._glass_pointer.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._glass_pointer.adjustSize()
        self._glass_pointer.hide()
        self._pointer_shown = False
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setMinimumSize(320, 200)

    @property
    def complete(self) -> bool:
        """Whether the last frame had all its tiles."""
        return self._renderer is not None and self._renderer.complete

    @property
    def pointer_position(self) -> tuple[float, float]:
        under = next((twin for twin in self.twins if twin.underMouse()), (self.twins or [self])[0])
        return under.to_screen(under.mapFromGlobal(QPointF(QCursor.pos())))

    def show_plotter(self, plotter: Plotter | None) -> None:
        if self.plotter and self._tiles:
            self.plotter.changed.disconnect(self._redraw)
            self._tiles.close()
        self.release_graphics()
        self.plotter, self._tiles = plotter, None
        if plotter:
            self._tiles = TileCache(self._tile_arrived.emit, self.failed.emit)
            plotter.changed.connect(self._redraw)
            plotter.view.size = picture_size(self.mode, self.surface)
        self.update()

    def set_mode(self, mode: StereoMode) -> None:
        super().set_mode(mode)
        for twin in self.twins:
            twin.set_mode(mode)

    def twin(self, eye: Eye | None, mirror: Mirror) -> "Viewport":
        """A view for another window, of both eyes or of one. It shares this one's tiles."""
        twin = Viewport(self.quad_buffer, eye, mirror)
        twin.setFormat(self.format())
        twin.plotter, twin._tiles = self.plotter, self._tiles
        self.twins.append(twin)
        self.set_mode(self.mode)
        return twin

    def drop_twins(self) -> None:
        while self.twins:
            twin = self.twins.pop()
            twin.release_graphics()
            twin.plotter = twin._tiles = None
        self.update()

    def turned_over(self, widget: QWidget) -> QTransform:
        """Mirrors a widget's coordinates as the picture is mirrored."""
        across, down = self.mirror is Mirror.HORIZONTAL, self.mirror is Mirror.VERTICAL
        return QTransform(1 - 2 * across, 0, 0, 1 - 2 * down, across * widget.width(), down * widget.height())

    def show_pointer(self, shape: Qt.CursorShape) -> None:
        blank = Qt.CursorShape.BlankCursor
        self.setCursor(shape if self.mirror is Mirror.NONE else blank)
        self._pointer_shown = self.mirror is not Mirror.NONE and shape is not blank
        self._glass_pointer.setVisible(self._pointer_shown and self.underMouse())

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and self._pointer_shown:
            seen_at = self.turned_over(self).map(event.position()).toPoint()
            self._glass_pointer.move(seen_at - self._glass_pointer.rect().center())
            self._glass_pointer.show()

    def leaveEvent(self, event: QEvent | None) -> None:
        self._glass_pointer.hide()

    def to_screen(self, position: QPointF) -> tuple[float, float]:
        """A position in the widget, as the view counts it: from the centre of the picture that it is in.

        A mirror turns the picture back but not the operator's hand, so it plays no part here.
        """
        surface = self.surface
        width, height = picture_size(self.mode, surface)
        x = position.x() * surface.pixel_ratio
        if self.mode is StereoMode.SIDE_BY_SIDE and x >= width:
            x -= surface.width - width
        return x - width / 2, height / 2 - position.y() * surface.pixel_ratio

    def initializeGL(self) -> None:
        lost = self._renderer is not None
        super().initializeGL()
        if lost:
            self.failed.emit(DvpspotError("The graphics context was lost, and has been made anew."))

    def forget_graphics(self) -> None:
        self._renderer = None

    def paint(self, surface: Surface) -> None:
        if self.plotter is None or self._tiles is None or self.twins:
            clear()
            return
        self._renderer = self._renderer or Renderer(self._tiles)
        self.plotter.view.size = picture_size(self.mode, surface)
        self._renderer.draw(self.plotter.picture(), self.mode, surface)

    def _redraw(self) -> None:
        for view in self.twins or [self]:
            view.update()
