"""Where the other operators are working. It is passed on by the server, and stored nowhere."""

import json
import math
import secrets
import time
from dataclasses import dataclass

from dvpspot.project.versions.author import author

REPEAT_S = 5.0
_FORGOTTEN_S = 3.5 * REPEAT_S
_LEAST_GAP_S = 0.25
_MOST_COLLEAGUES, _MOST_CHARACTERS = 200, 80


@dataclass(frozen=True)
class Place:
    geographic: tuple[float, float, float]  # of the mark: WGS 84 lon, lat and ellipsoid height
    scenes: tuple[str, ...] = ()  # the names of the pair


@dataclass(frozen=True)
class Colleague:
    """One open window. `key` tells two of one operator apart."""

    key: str
    name: str
    place: Place | None


class Presence:
    """`place` and `colleagues` are for any thread, and the rest for the link's."""

    def __init__(self) -> None:
        self.place: Place | None = None
        self.colleagues: tuple[Colleague, ...] = ()
        self._key = secrets.token_hex(8)
        self._heard: dict[str, tuple[float, Colleague]] = {}
        self._said, self._said_at = "", -math.inf

    def due(self) -> str | None:
        """The words to say now, if any."""
        place, since = self.place, time.monotonic() - self._said_at
        where = place and [
            list(map(float, place.geographic)),
            [each[:_MOST_CHARACTERS] for each in place.scenes[:2]],
        ]
        words = json.dumps([self._key, author()[:_MOST_CHARACTERS], where])
        if since < (REPEAT_S if words == self._said else _LEAST_GAP_S):
            return None
        self._said, self._said_at = words, time.monotonic()
        return words

    @property
    def farewell(self) -> str:
        return json.dumps([self._key])

    def hear(self, sayings: list[str]) -> bool:
        """Returns whether `colleagues` have changed."""
        now = time.monotonic()
        for words in sayings:
            try:
                key, *rest = json.loads(words)
                if not rest:
                    self._heard.pop(key, None)
                elif key != self._key and (key in self._heard or len(self._heard) < _MOST_COLLEAGUES):
                    self._said = self._said if key in self._heard else ""  # a newcomer is answered
                    self._heard[key] = now, Colleague(_plain(key), _plain(rest[0]), _place(rest[1]))
            except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
                continue
        self._heard = {key: each for key, each in self._heard.items() if now - each[0] < _FORGOTTEN_S}
        before, self.colleagues = self.colleagues, tuple(each for _, each in self._heard.values())
        return self.colleagues != before

    def forget(self) -> None:
        self._heard, self.colleagues, self._said = {}, (), ""


def _place(where: list[list[str]] | None) -> Place | None:
    if where is None:
        return None
    lon, lat, height = map(float, where[0])
    if not (abs(lon) <= 360 and abs(lat) <= 90 and abs(height) < 1e6):
        return None
    return Place((lon, lat, height), tuple(map(_plain, where[1][:2])))


def _plain(text: object) -> str:
    return "".join(filter(str.isprintable, str(text)[:_MOST_CHARACTERS]))
