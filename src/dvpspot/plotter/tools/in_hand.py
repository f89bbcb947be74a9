"""The line being drawn. It is kept in the project, so that a crash does not lose it."""

import base64

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.feature import ORIGIN, VERTEX_WIDTH, Origin
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.personal import DRAFT
from dvpspot.project.store import Settings

EMPTY = np.empty((0, VERTEX_WIDTH))


class InHand:
    """`continues` is the stored line that it may have begun as."""

    def __init__(
        self, settings: Settings, code: str, vertices: Floats = EMPTY, continues: FeatureKey | None = None
    ) -> None:
        self._settings = settings
        self.code, self.vertices, self.continues = code, vertices, continues
        # An earlier state that is a beginning of the next is kept as its length alone.
        self._earlier: list[Floats | int] = []
        self._later: list[Floats] = []

    @classmethod
    def recovered(cls, settings: Settings) -> "InHand | None":
        if not (record := settings.get(DRAFT)):
            return None
        vertices = np.frombuffer(base64.b64decode(record["vertices"]), "<f8").reshape(-1, ORIGIN)
        origins = [*map(int, record.get("origins", ""))] or Origin.UNKNOWN
        vertices = np.insert(vertices, ORIGIN, origins, axis=1)
        in_hand = cls(settings, record["code"], vertices, record["continues"])
        in_hand._earlier = [*range(len(vertices))]
        return in_hand

    def __len__(self) -> int:
        return len(self.vertices)

    def add(self, vertex: Floats) -> None:
        self._earlier.append(len(self._become(np.vstack([self.vertices, vertex]))))
        self._later.clear()

    def discard(self) -> None:
        self._earlier.append(self._become(EMPTY))
        self._later.clear()

    def forget(self) -> None:
        """It has been stored as a feature, and the setting removed with it."""
        self.vertices, self.continues, self._earlier, self._later = EMPTY, None, [], []

    @property
    def undo_label(self) -> str | None:
        return ("vertex" if len(self) else "discard") if self._earlier else None

    @property
    def redo_label(self) -> str | None:
        return "vertex" if self._later else None

    def undo(self) -> None:
        state = self._earlier[-1]
        self._later.append(self._become(self.vertices[:state] if isinstance(state, int) else state))
        self._earlier.pop()

    def redo(self) -> None:
        self._earlier.append(self._become(self._later[-1]))
        self._later.pop()

    def _become(self, vertices: Floats) -> Floats:
        """Make `vertices` the line in hand, on the disk first. Returns the previous ones."""
        record = {
            "code": self.code,
            "continues": self.continues,
            "vertices": base64.b64encode(vertices[:, :ORIGIN].astype("<f8").tobytes()).decode(),
            "origins": (vertices[:, ORIGIN] + ord("0")).astype(np.uint8).tobytes().decode(),  # a digit each
        }
        self._settings.put(DRAFT, record if len(vertices) else None)
        previous, self.vertices = self.vertices, vertices
        return previous
