"""Users' text as PostgreSQL takes it: as a value, and as the name of a table or a column."""

import re
from collections.abc import Collection
from itertools import count

NAME_BYTES = 63  # PostgreSQL cuts a longer name short, without a word
_UNSTORABLE = re.compile("[\x00\ud800-\udfff\uffff]")
_ESCAPED = re.compile("\uffff([0-9a-f]{4})")


def escaped(text: str) -> str:
    """Unchanged, but for characters that no column of text can hold."""
    return _UNSTORABLE.sub(lambda found: f"\uffff{ord(found[0]):04x}", text)


def unescaped(text: str) -> str:
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text) if "\uffff" in text else text


def free_name(wanted: str, taken: Collection[str]) -> str:
    """Like `wanted`, and none of `taken` in any letter case."""
    plain = "".join(each if each.isprintable() else "_" for each in wanted).strip() or "_"
    plain = re.sub("^(?=dvpspot_|pg_)", "_", plain, flags=re.IGNORECASE)
    folded = {each.casefold() for each in taken}
    endings = (f"_{number}" if number > 1 else "" for number in count(1))
    names = (plain.encode()[: NAME_BYTES - len(end)].decode(errors="ignore") + end for end in endings)
    return next(name for name in names if name.casefold() not in folded)
