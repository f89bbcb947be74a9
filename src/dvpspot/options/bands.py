"""The choice of the bands that the stereo view shows."""

import re
from collections.abc import Sequence

from dvpspot.errors import DvpspotError

Bands = str | tuple[int, ...]  # one of these names, or the numbers of the bands for red, green and blue
NATURAL, INFRARED, PAN = NAMES = "natural", "infrared", "pan"


def read_bands(given: str | Sequence[int]) -> Bands:
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given).strip().lower()
    if text in NAMES:
        return text
    numbers = re.split(r"[\s,;]+", text)
    if len(numbers) != 3 or not all(re.fullmatch("[1-9][0-9]{0,3}", each) for each in numbers):
        raise DvpspotError(
            f"'{text}' is not a choice of bands: use {', '.join(NAMES)}, or three numbers such as 4,1,2."
        )
    return tuple(map(int, numbers))
