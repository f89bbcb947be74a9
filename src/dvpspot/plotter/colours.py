"""Which bands each eye is shown. A bundle's are sharpened by its pan, in render/shaders/image.frag."""

from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery.raster import Raster, from_level, to_level
from dvpspot.imagery.scene import Scene
from dvpspot.options.bands import INFRARED, NATURAL, PAN, Bands
from dvpspot.plotter.band_placing import BandPlacing
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.latest import Latest
from dvpspot.plotter.tone import Tone
from dvpspot.signals import Signal

_ENDS_PERCENT = (1, 99)  # the dark and the light that are taken for neutral
_WINDOWS, _WINDOW_PX = 9, 96


@dataclass(frozen=True, eq=False)
class Look:
    """Three bands to show for a scene: of its own image, or with a `placing`, of its colour half."""

    raster: Raster
    placing: BandPlacing | None
    gains: Floats  # with `offsets`, from a value of the scene to the grey of that lightness in each band
    offsets: Floats

    def toned(self, tone: Tone) -> Tone:
        """From the scene's own tone, so that colour and grey are as light, however the contrast is set."""
        black, white = (self.offsets + self.gains * each.mean() for each in (tone.black, tone.white))
        return Tone(black, white, np.full(3, tone.bend.mean()))


class Colours:
    """A scene is shown as it is until its look has been worked out, off the plotter's thread."""

    def __init__(self, plotter: Instrument) -> None:
        self._plotter, self._latest = plotter, Latest(plotter)
        self.bands: Bands = NATURAL
        self.changed: Signal[[]] = Signal()
        self.notes: list[str] = []  # why a scene is not shown as asked
        self._placings: dict[Raster, BandPlacing] = {}
        self._looks: dict[tuple[Raster, Bands], Look | None] = {}
        self._asked: object = None

    @property
    def sources(self) -> list[Scene]:
        """The pair's images that have colour."""
        return [source for scene in self._plotter.view.pair.scenes if (source := _source(scene))]

    @property
    def looks(self) -> list[Look | None]:
        """For each scene of the pair. The first to ask for them starts the work."""
        scenes, bands = self._plotter.view.pair.scenes, self.bands
        if self._asked != (scenes, bands):
            self._asked = scenes, bands
            new = [s for s in dict.fromkeys(scenes) if _source(s) and (s.raster, bands) not in self._looks]
            if new and bands != PAN:
                ground = self._plotter.view.pair.frame.to_geographic(self._plotter.setup.start)
                self._latest.run(lambda: self._work_out(new, bands, ground), self._arrived)
        return [self._looks.get((scene.raster, bands)) for scene in scenes]

    def choose(self, bands: Bands) -> None:
        self.bands = bands
        self._arrived([])

    def check(self, bands: Bands) -> None:
        """Refuse bands that neither scene has."""
        if bands in (NATURAL, PAN):
            return
        if not (sources := self.sources):
            names = " or ".join(dict.fromkeys(self._plotter.view.pair.names))
            raise DvpspotError(f"There is no colour for {names}: add the multispectral image of a bundle.")
        if not any(band_numbers(source.raster, bands) for source in sources):
            raise DvpspotError(f"{_lack(sources[0], bands)}: choose three of its bands by number.")

    def close(self) -> None:
        for look in filter(None, self._looks.values()):
            look.raster.close()

    def _arrived(self, notes: list[str]) -> None:
        self.notes = notes
        if notes:
            self._plotter.said.emit(" ".join(notes))
        self.changed.emit()
        self._plotter.changed.emit()

    def _work_out(self, scenes: list[Scene], bands: Bands, ground: Floats) -> list[str]:
        notes: list[str] = []
        found: dict[tuple[Raster, Bands], Look | None] = {}
        for scene in scenes:
            try:
                found[scene.raster, bands] = self._look(scene, bands, ground, notes)
            except DvpspotError as error:
                notes.append(f"{scene.name} is shown without its colours. {error}")
        self._looks = self._looks | found  # both eyes change at once
        return notes

    def _look(self, scene: Scene, bands: Bands, ground: Floats, notes: list[str]) -> Look | None:
        source = scene.multispectral or scene
        raster, placing = source.raster, self._placings.get(scene.raster)
        if source is not scene and placing is None:
            placing = BandPlacing.of(scene, source, self._plotter.project.ground, ground)
            self._placings[scene.raster] = placing
            if placing.shift_px is None:
                notes.append(
                    f"{source.name} does not correlate with {scene.name}, so its colours may be out of place."
                )
        if not (numbers := band_numbers(raster, bands)):
            notes.append(f"{_lack(source, bands)}, so it is shown in its usual colours.")
        elif numbers != raster.bands:
            raster = Raster(raster.file, numbers)
        if raster is scene.raster:
            return None
        own, coloured = _same_ground(scene.raster, raster, placing, float(ground[2]))
        if not (len(own) and raster.preview.size):  # the overview will not have to wait for that
            raise DvpspotError(f"{source.name} has no data on the ground that it shows.")
        (dark, light), (darks, lights) = (np.percentile(v, _ENDS_PERCENT, axis=0) for v in (own, coloured))
        gains = np.where(lights > darks, lights - darks, 1.0) / (light - dark if light > dark else 1.0)
        return Look(raster, placing, gains, darks - gains * dark)


def band_numbers(raster: Raster, bands: Bands) -> tuple[int, ...] | None:
    """For red, green and blue; None if the image has no such bands."""
    if isinstance(bands, tuple):
        return bands if set(bands) <= set(raster.image_bands) else None
    if bands != INFRARED:
        return raster.bands
    others = [band for band in raster.image_bands if band not in raster.bands]
    if len(others) == 1:
        return others[0], *raster.bands[:2]
    # Maxar's eight bands go by wavelength, and end in two near infrared ones.
    return (7, 5, 3) if len(others) == 5 and raster.bands == (5, 3, 2) else None


def _source(scene: Scene) -> Scene | None:
    """This opens no file: the scene's own is open already."""
    return scene.multispectral or (scene if len(scene.raster.bands) > 1 else None)


def _lack(source: Scene, bands: Bands) -> str:
    which = ", and none is known to be the near infrared" if bands == INFRARED else " only"
    return f"{source.name} has {len(source.raster.image_bands)} bands{which}"


def _same_ground(
    own: Raster, coloured: Raster, placing: BandPlacing | None, height_m: float
) -> tuple[Pixels, Pixels]:
    """Values of both at the same places, and about as coarse: (count,) and (count, 3)."""
    level = own.level_fitting(max(own.size) // round(placing.coarseness)) if placing else 0
    side = max(own.size) >> level
    centres = to_level(own.data_pixels(_WINDOWS), level) - _WINDOW_PX / 2
    whole = side <= 4 * _WINDOW_PX
    boxes = [(0, 0, side)] if whole else [(*each, _WINDOW_PX) for each in centres.astype(int).tolist()]
    found = [np.empty((0, 4), np.float32)]
    for col, row, size in boxes:
        pixels = from_level(np.dstack(np.meshgrid(np.arange(size) + col, np.arange(size) + row)), level)
        spots = np.rint(placing.pixels(pixels, height_m) if placing else pixels).astype(int)
        low = spots.min(axis=(0, 1))
        window = coloured.read(*low.tolist(), *(spots.max(axis=(0, 1)) - low + 1).tolist())
        grey = own.read(col, row, size, size, level).mean(axis=2)
        found.append(np.dstack([grey, window[spots[..., 1] - low[1], spots[..., 0] - low[0]]]).reshape(-1, 4))
    values = np.vstack(found)
    values = values[np.isfinite(values).all(axis=1)]
    return values[:, 0], values[:, 1:]
