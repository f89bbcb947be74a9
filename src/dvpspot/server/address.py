"""Where a server is, apart from the secrets that open it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import quote

import psycopg
from psycopg.conninfo import conninfo_to_dict

from dvpspot.errors import DvpspotError

_SECRET = re.compile("password|secret|scram_.*_key")
_NEVER_STORED = ("sslkeylogfile",)  # libpq would write to it
_MOST_CHARACTERS = 4096
# The text is never quoted: in one that is malformed, any part may be a piece of the password.
_MALFORMED = (
    "The server's address cannot be read: write it as postgresql://user@host:5432/database or service=NAME, "
    "with the password in libpq's password file."
)


@dataclass(frozen=True)
class Address:
    """libpq's parameters. Only `public` ones are stored or shown."""

    public: Mapping[str, str]
    secrets: Mapping[str, str] = field(repr=False, compare=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        given = None
        if len(text) <= _MOST_CHARACTERS and "\0" not in text:
            with suppress(psycopg.Error, UnicodeError):  # so that libpq's words are in no traceback
                given = {key: str(value) for key, value in conninfo_to_dict(text.strip()).items()}
        if given is None or not text.strip() or _is_misread(text.strip(), given):
            raise DvpspotError(_MALFORMED)
        secrets = {key: given[key] for key in given if _SECRET.search(key)}
        return cls({key: given[key] for key in given if key not in (*secrets, *_NEVER_STORED)}, secrets)

    def __str__(self) -> str:
        """One spelling for one address, which `parse` reads again."""
        rest = {key: quote(value, safe="/,") for key, value in sorted(self.public.items())}
        if set(rest) == {"service"} and rest == self.public:
            return f"service={rest['service']}"
        user = f"{rest.pop('user').replace('/', '%2F')}@" if rest.get("user") else ""
        host = ""
        if re.fullmatch(r"[\w.-]+", rest.get("host", "")) and "," not in rest.get("port", ""):
            host = rest.pop("host") + (f":{rest.pop('port')}" if rest.get("port") else "")
        database = f"/{rest.pop('dbname')}" if rest.get("dbname") else ""
        query = "&".join(f"{key}={value}" for key, value in rest.items())
        return f"postgresql://{user}{host}{database}{'?' * bool(query)}{query}"


def _is_misread(text: str, given: Mapping[str, str]) -> bool:
    """An @ or / that was not escaped leaves the rest of a password in the host, the port or the database."""
    if not re.fullmatch(r"[\d,]*", given.get("port", "")) or "@" in given.get("host", "")[1:]:
        return True
    if any(re.search(r"password\s*=|://", value) for key, value in given.items() if not _SECRET.search(key)):
        return not any(key.startswith("oauth") for key in given)
    return bool(re.match(r"postgres(?:ql)?://(?:[^/@]*@[^/@?]*@|(?:[^/@]*@)?[^/?]*/[^?]*@)", text))
