"""A widget that paints in any stereo mode, and knows which of the monitor's rows it lies on."""

from PyQt6.QtCore import QCoreApplication, QPoint, QPointF, QRect, Qt, QTimer
from PyQt6.QtGui import QGuiApplication
from PyQt6.QtOpenGLWidgets import QOpenGLWidget

from dvpspot.orientation.pair import Eye
from dvpspot.render.objects import Owner
from dvpspot.render.outputs import Mirror, StereoMode, Surface

_WATCH_MS = 40
_SCALED_BY_QT = ("windows", "xcb")  # elsewhere the system scales, and a window is always whole pixels


class StereoWidget(QOpenGLWidget):
    """With an `eye` it shows that one alone, whatever the mode."""

    def __init__(self, quad_buffer: bool, eye: Eye | None = None, mirror: Mirror = Mirror.NONE) -> None:
        super().__init__()
        self.quad_buffer, self.eye, self.mirror = quad_buffer, eye, mirror
        self.mode = StereoMode.QUAD_BUFFER if quad_buffer else StereoMode.ANAGLYPH
        self._owner = Owner()
        self._painted_top_row = 0
        # At 125% a window can move by a row and keep its logical position, and then Qt sends no event.
        self._watch = QTimer(self)
        self._watch.setInterval(_WATCH_MS)
        self._watch.timeout.connect(self._keep_rows)

    @property
    def surface(self) -> Surface:
        ratio = self.devicePixelRatioF()
        right = self.currentTargetBuffer() is QOpenGLWidget.TargetBuffer.RightBuffer
        width, height = (int(side * ratio + 0.5) for side in (self.width(), self.height()))
        top_row = self._top_row() if self.mode is StereoMode.INTERLEAVED else 0
        return Surface(width, height, top_row, Eye(right), ratio, self.mirror)

    def set_mode(self, mode: StereoMode) -> None:
        self.mode = mode if self.eye is None else (StereoMode.LEFT, StereoMode.RIGHT)[self.eye]
        if self.mode is StereoMode.INTERLEAVED:
            self._watch.start()
        elif not self.windowHandle():
            self._watch.stop()
        self.update()

    def paint(self, surface: Surface) -> None:
        raise NotImplementedError

    def forget_graphics(self) -> None:
        """Let go of whatever holds OpenGL objects: they are gone."""
        raise NotImplementedError

    def release_graphics(self) -> None:
        if self.isValid():
            self.makeCurrent()
            self._owner.delete_all()
            self.doneCurrent()
        self.forget_graphics()

    def initializeGL(self) -> None:
        """Qt calls this again with a new context, when the old one is lost."""
        self._owner = Owner()
        self.forget_graphics()

    def paintGL(self) -> None:
        surface = self.surface
        self._painted_top_row = surface.top_row
        with self._owner.drawing():
            self.paint(surface)

    def _top_row(self) -> int:
        """A widget's own global position is rounded to logical pixels; that of its native window is not."""
        holder = self if self.windowHandle() else self.nativeParentWidget()
        if not (holder and (window := holder.windowHandle()) and (screen := window.screen())):
            return 0
        ratio, below = self.devicePixelRatioF(), self.mapTo(holder, QPoint()).y()
        top = window.mapToGlobal(QPointF(0, 0)).y() - screen.geometry().top()
        return round(top * ratio) + int(below * ratio + 0.5)

    def _keep_rows(self) -> None:
        if not self.isVisible():
            return
        scaled = self.devicePixelRatioF() != 1 and QGuiApplication.platformName() in _SCALED_BY_QT
        if scaled and not self.windowHandle():
            self._take_own_window()
        if (own := self.windowHandle()) and (holder := self.nativeParentWidget()):
            place = QRect(self.mapTo(holder, QPoint()), self.size())
            if own.geometry() != place:
                own.setGeometry(place)
        if self.mode is StereoMode.INTERLEAVED and (self._top_row() - self._painted_top_row) % 2:
            self.update()

    def _take_own_window(self) -> None:
        """Qt stretches a scaled window's picture by a row where its height is no whole number of logical
        pixels, which swaps the eyes from there on. A native window of our own is sized by Qt, so it fits."""
        self.release_graphics()
        QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_DontCreateNativeWidgetSiblings)
        # Native ancestors would keep it in place, but Qt does not repaint them when they are uncovered.
        self.setAttribute(Qt.WidgetAttribute.WA_DontCreateNativeAncestors)
        self.setAttribute(Qt.WidgetAttribute.WA_NativeWindow)
        self.update()
