"""Roles, passwords and consent."""

import socket
import sys
import traceback

import psycopg
import pytest
from click.testing import CliRunner
from team_desks import LINE, add, change, map_of, refusal, road, run, server_map, sql, sync

import dvpspot
from dvpspot.cli import cli
from dvpspot.features.catalogue import FeatureClass
from dvpspot.server import connection
from dvpspot.server.address import Address

SECRET = "Tr0ub4dor"


def test_a_reader_looks_and_a_writer_adds_a_class_that_both_can_use(pair, url, role):
    first, _, key = pair
    reader, writer = role("reader"), role("writer")
    looker = first.with_name("looker.gpkg")
    assert "stay in this copy" in run("join", reader, "-o", looker)
    run("join", writer, "-o", editor := first.with_name("editor.gpkg"))
    change(looker, key, surface="mine")
    add(editor, road(code="fence"), classes=[FeatureClass("fence", "Fences", "line", "#ffffff")])
    change(editor, key, lanes=4)
    sync(editor)
    sql(writer, f"INSERT INTO dvpspot.fence (geom) VALUES ('{LINE}')")
    assert "stay in this copy" in sync(looker)
    assert len(map_of(looker)) == 3 and map_of(looker)[key][2] == {
        "name": "High Street",
        "lanes": 4,
        "surface": "mine",
    }
    assert "surface" not in server_map(reader)[key][2]
    for statement in (
        "DELETE FROM dvpspot.fence",
        "SELECT dvpspot.dvpspot_append('feature', 'x', NULL, NULL)",
    ):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            sql(reader, statement)
    assert "does not allow" in refusal("join", role("stranger"), "-o", first.with_name("c.gpkg"))


def test_an_ordinary_user_shares_into_a_schema_of_their_own(data, url, role, tmp_path):
    owner = role("owner")
    with dvpspot.Project.create(
        path := tmp_path / "a.gpkg", [data / "pleiades-giza/img1.tif"], heights="egm96"
    ):
        assert "does not allow" in refusal("share", path, owner)
    sql(url, f"CREATE SCHEMA dvpspot AUTHORIZATION {Address.parse(owner).public['user']}")
    assert "only the horizontal CRS" in run("share", path, owner)
    assert sql(url, "SELECT DISTINCT srid FROM geometry_columns") == [(32636,)]


def test_a_password_is_kept_nowhere(postgres, first, url, tmp_path, monkeypatch, tmp_path_factory):
    sql(url, f"CREATE ROLE guarded LOGIN SUPERUSER PASSWORD '{SECRET}'")
    bare = url.replace("postgres@", "guarded@")
    told = refusal("share", first, bare.replace("@", f":{SECRET}x@"))
    assert "password is wrong" in told
    told += run("share", first, bare.replace("@", f":{SECRET}@"))
    told += run("join", f"{bare}?password={SECRET}", "-o", tmp_path / "b.gpkg")
    assert SECRET not in told and "not stored" in told
    for file in (*tmp_path.iterdir(), *tmp_path_factory.getbasetemp().glob("config*/**/servers/*")):
        assert SECRET.encode() not in file.read_bytes()

    monkeypatch.setattr(connection, "_typed", {})  # as in another run
    monkeypatch.setenv("PGPASSFILE", str(passwords := tmp_path / "pgpass"))
    assert "password file" in refusal("sync", first)
    passwords.write_text(f"127.0.0.1:{postgres.port}:*:guarded:{SECRET}\n")
    passwords.chmod(0o600)
    monkeypatch.setenv("PGSERVICEFILE", str(services := tmp_path / "services"))
    services.write_text("[office]\n" + "".join(f"{k}={v}\n" for k, v in Address.parse(bare).public.items()))
    run("join", "service=office", "-o", tmp_path / "c.gpkg")
    sync(first, tmp_path / "c.gpkg")
    assert "service file" in refusal("join", "service=home", "-o", tmp_path / "d.gpkg")


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://u:x@{}@127.0.0.1/db",
        "postgresql://u:x/{}@127.0.0.1/db",
        "postgresql://u:12/{}@127.0.0.1/db",
        "postgresql://u:{}%zz@127.0.0.1/db",
        "postgresql://u:x@y?{}@127.0.0.1/db",
        "postgresql://u:{}",
        "postgresql://127.0.0.1/db?password=x&{}",
        "postgresql://127.0.0.1/db&password={}",
        "postgresql://u:{}@[::1/db",
        "postgis://u:{}@127.0.0.1/db",
        "host=127.0.0.1 password=x {}",
    ],
)
def test_a_malformed_address_is_not_repeated(form):
    with pytest.raises(dvpspot.DvpspotError, match="cannot be read") as caught:
        Address.parse(form.format(SECRET))
    assert SECRET not in "".join(traceback.format_exception(caught.value)) and not caught.value.__context__


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://a%40b:p%40ss@h:5/my%20maps?sslmode=require&sslpassword=x",
        "postgresql://h/db?user=a@b&password=p@ss",
        "postgresql://h1:1,h2:2/db",
        "postgres://[::1]:5/db",
        "postgresql:///db?host=/run/postgresql&port=5",
        "postgresql://",
        "host=h dbname='a/b c?' password='x y'",
        "service=a.b user=me",
    ],
)
def test_an_address_is_stored_as_it_was_meant(text):
    address = Address.parse(text)
    assert Address.parse(str(address)).public == address.public and not Address.parse(str(address)).secrets


def test_an_address_in_the_wrong_place_is_not_repeated(first, postgres):
    url = postgres.url("postgres", f"u:{SECRET}")
    for words in (
        ["share", url, first],
        ["sync", first, url],
        ["sync", url],
        [url],
        ["sync", f"password={SECRET}"],
    ):
        result = CliRunner().invoke(cli, list(map(str, words)))
        assert result.exit_code and SECRET not in result.output


def test_a_received_project_does_not_connect_unasked(pair, postgres, tmp_path, monkeypatch):
    first, _, _ = pair
    with monkeypatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path / "another-machine"))
        with monkeypatch.context() as offline:
            offline.setattr(psycopg, "connect", None)
            assert "--agree" in refusal("sync", first)
        run("sync", first, "--agree")
        sync(first)
    with dvpspot.Project.open(first) as project:
        named = project._store.settings.get("server")
        project._store.settings.put("server", named | {"url": postgres.url("postgres")})
    assert "--agree" in refusal("sync", first)


def test_each_lack_is_one_sentence(first, postgres, role, tmp_path, monkeypatch):
    bare = postgres.new_database("template0")
    user = Address.parse(role("plain")).public["user"]
    assert "has no PostGIS" in refusal("share", first, bare.replace("postgres@", f"{user}@"))
    assert "holds no dvpspot project" in refusal("join", bare, "-o", tmp_path / "b.gpkg")
    assert "no such database" in refusal("share", first, postgres.url("absent"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "cannot be reached" in refusal(
            "share", first, f"postgresql://127.0.0.1:{closed.getsockname()[1]}/a"
        )
    run("share", first, bare)  # who may install PostGIS need not
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert "dvpspot[team]" in refusal("sync", first)
