"""The line being drawn. It is kept in the project, so that a crash does not lose it."""

import base64
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.feature import ORIGIN, VERTEX_WIDTH, XYZ, Origin
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.personal import DRAFT
from dvpspot.project.store import Settings

EMPTY = np.empty((0, VERTEX_WIDTH))
Manner = Literal["straight", "arc", "circle", "radius", "curve", "trace", "follow"]
MANNERS: tuple[Manner, ...] = get_args(Manner)


class Span(NamedTuple):
    """The vertices between these two were not pointed, but made in that manner."""

    manner: Manner
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Line:
    """The last `waiting` vertices have been pointed for the `manner`, which has yet to join them up."""

    vertices: Floats = field(default_factory=lambda: EMPTY)
    manner: Manner = "straight"
    waiting: int = 0
    spans: tuple[Span, ...] = ()
    is_hole: bool = False

    @property
    def pointed(self) -> Floats:
        """The waiting vertices, after the one that they go on from."""
        return self.vertices[-self.waiting - 1 :]

    @property
    def settled(self) -> "Line":
        return replace(self, vertices=self.vertices[: len(self.vertices) - self.waiting], waiting=0)

    @property
    def is_automatic(self) -> bool:
        return any(span.manner == "follow" for span in self.spans)

    def plus(self, vertex: Floats) -> "Line":
        waits = len(self.vertices) > 0 and self.manner != "straight"
        return replace(self, vertices=np.vstack([self.vertices, vertex]), waiting=self.waiting + waits)

    def joined(self, gaps: list[Floats]) -> "Line":
        """With these vertices before each of the first waiting ones."""
        first = len(self.vertices) - self.waiting - 1
        rows, spans = [self.vertices[: first + 1]], list(self.spans)
        for gap, end in zip(gaps, self.pointed[1:], strict=False):
            rows += [gap, end[None]]
            spans.append(Span(self.manner, first, first + len(gap) + 1))
            first = spans[-1].last
        vertices = np.vstack([*rows, self.pointed[1 + len(gaps) :]])
        return replace(self, vertices=vertices, waiting=self.waiting - len(gaps), spans=tuple(spans))

    def beginning(self, count: int) -> "Line":
        return replace(
            self,
            vertices=self.vertices[:count],
            waiting=max(self.waiting - (len(self.vertices) - count), 0),
            spans=tuple(span for span in self.spans if span.last < count),
        )


class InHand:
    """`continues` is the stored line that it may have begun as. No rule moves the vertices in `pins`."""

    def __init__(
        self, settings: Settings, code: str, vertices: Floats = EMPTY, continues: FeatureKey | None = None
    ) -> None:
        self._settings = settings
        self.code, self.line, self.continues = code, Line(vertices), continues
        self.pins: set[tuple[float, ...]] = set()
        # An earlier state that is a beginning of the next is kept as its length alone.
        self._earlier: list[Line | int] = []
        self._later: list[Line] = []

    @classmethod
    def recovered(cls, settings: Settings) -> "InHand | None":
        if not (record := settings.get(DRAFT)):
            return None
        vertices = np.frombuffer(base64.b64decode(record["vertices"]), "<f8").reshape(-1, ORIGIN)
        origins = [*map(int, record.get("origins", ""))] or Origin.UNKNOWN
        vertices = np.insert(vertices, ORIGIN, origins, axis=1)
        in_hand = cls(settings, record["code"], vertices, record["continues"])
        spans = tuple(Span(*each) for each in record.get("spans", ()))
        manner, waiting = record.get("manner", "straight"), record.get("waiting", 0)
        in_hand.line = Line(vertices, manner, waiting, spans, record.get("hole", False))
        in_hand.pin(vertices[record.get("pins", [])])
        made = {index for span in spans for index in range(span.first + 1, span.last)}
        in_hand._earlier = [count for count in range(len(vertices)) if count - 1 not in made]
        return in_hand

    @property
    def vertices(self) -> Floats:
        return self.line.vertices

    def __len__(self) -> int:
        return len(self.vertices)

    def pin(self, vertices: Floats) -> None:
        self.pins.update(map(tuple, np.atleast_2d(vertices)[:, XYZ].tolist()))

    def is_pinned(self, vertex: Floats) -> bool:
        return tuple(vertex[XYZ].tolist()) in self.pins

    def add(self, vertex: Floats) -> None:
        self.step(self.line.plus(vertex))

    def step(self, line: Line) -> None:
        """A change that one undo takes back."""
        previous = self._become(line)
        begins = previous.manner == line.manner == "straight" and len(line.vertices) > len(previous.vertices)
        self._earlier.append(len(previous.vertices) if begins else previous)
        self._later.clear()

    def amend(self, line: Line) -> None:
        """A change that is undone with the last step."""
        previous = self._become(line)
        if self._earlier and isinstance(count := self._earlier[-1], int):
            self._earlier[-1] = previous.beginning(count)

    def withdraw(self) -> None:
        """Take back the steps of the waiting vertices, for good."""
        while self.line.waiting and self._earlier and self._before.waiting < self.line.waiting:
            self.undo()
        self.amend(self.line.settled)
        self._later.clear()

    def discard(self) -> None:
        self.step(self.line.beginning(0))

    def forget(self) -> None:
        """It has been stored as a feature, and the setting removed with it."""
        self.line = Line(manner="straight" if self.line.manner == "arc" else self.line.manner)
        self.continues, self.pins, self._earlier, self._later = None, set(), [], []

    @property
    def undo_label(self) -> str | None:
        if not self._earlier:
            return None
        is_made = self.line.spans and self.line.spans[-1].last == len(self) - 1
        return "stretch" if is_made else "vertex" if len(self) else "discard"

    @property
    def redo_label(self) -> str | None:
        return "vertex" if self._later else None

    def undo(self) -> None:
        self._later.append(self._become(self._before))
        self._earlier.pop()

    def redo(self) -> None:
        self._earlier.append(self._become(self._later[-1]))
        self._later.pop()

    @property
    def _before(self) -> Line:
        state = self._earlier[-1]
        return self.line.beginning(state) if isinstance(state, int) else state

    def _become(self, line: Line) -> Line:
        """Take `line` in hand, on the disk first. Returns the previous one."""
        vertices = line.vertices
        record: dict[str, object] = {
            "code": self.code,
            "continues": self.continues,
            "vertices": base64.b64encode(vertices[:, :ORIGIN].astype("<f8").tobytes()).decode(),
            "origins": (vertices[:, ORIGIN] + ord("0")).astype(np.uint8).tobytes().decode(),  # a digit each
        }
        optional = {
            "manner": line.manner != "straight" and line.manner,
            "waiting": line.waiting,
            "spans": [list(span) for span in line.spans],
            "hole": line.is_hole,
            "pins": self.pins
            and [i for i, xyz in enumerate(vertices[:, XYZ].tolist()) if (*xyz,) in self.pins],
        }
        record |= {name: value for name, value in optional.items() if value}
        if len(vertices) or len(self):
            self._settings.put(DRAFT, record if len(vertices) else None)
        previous, self.line = self.line, line
        return previous
