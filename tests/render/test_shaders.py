"""Mesa forgives what other drivers refuse, so the shaders are put to Khronos's reference compiler."""

import re
import shutil
import subprocess
from importlib.resources import files
from itertools import product

import pytest

from dvpspot.render import gl
from dvpspot.render.program import assembled

SOURCES = {each.name: each.read_bytes() for each in (files("dvpspot.render") / "shaders").iterdir()}
STAGES = sorted(name for name in SOURCES if not name.endswith(".glsl"))


def variants(name):
    """With each of its switches on and off. A switch is a word in capitals that it does not define."""
    code = re.sub(r"//.*", "", assembled(name, {}))
    defined = re.findall(r"(?:#define|const \w+) (\w+)", code)
    switches = sorted(set(re.findall(r"\b[A-Z][A-Z_]{2,}\b", code)) - set(defined))
    for values in product((0, 1), repeat=len(switches)):
        yield assembled(name, dict(zip(switches, values, strict=True)))


def test_every_shader_is_ascii():
    assert len(STAGES) >= 10
    assert [name for name in STAGES if not next(variants(name)).isascii()] == []


@pytest.mark.skipif(not shutil.which("glslangValidator"), reason="needs glslang-tools")
def test_every_variant_of_every_shader_passes_the_reference_compiler(tmp_path):
    for name in STAGES:
        for number, text in enumerate(variants(name)):
            (tmp_path / f"{number}-{name}").write_text(text, encoding="utf-8")
    names = [each.name for each in tmp_path.iterdir()]
    done = subprocess.run(["glslangValidator", *names], cwd=tmp_path, capture_output=True, text=True)
    assert len(names) > 3 * len(STAGES) and done.returncode == 0, done.stdout


def test_every_name_of_opengl_that_is_used_is_found():
    """They are looked up when first used, so no type checker sees them."""
    modules = (each for each in files("dvpspot.render").iterdir() if each.name.endswith(".py"))
    names = {
        name for each in modules for name in re.findall(r"\b(?:gl[A-Z]|GL_)\w+", each.read_text("utf-8"))
    }
    stems = {"glGen", "glGet", "glDelete", "glGetError"}
    assert len(names) > 60 and {name for name in names - stems if not hasattr(gl, name)} == set()
