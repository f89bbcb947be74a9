"""The cache as an operator meets it."""

import pytest

import dvpspot
from dvpspot.gui.parts.caching import Caching
from dvpspot.imagery import cached_image


@pytest.fixture(autouse=True)
def with_an_empty_cache_to_which_giza_is_large(tmp_path, monkeypatch):
    for kind in ("CACHE", "CONFIG"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(tmp_path / kind))
    monkeypatch.setattr(cached_image, "LARGE_PX", 10**5)


def test_the_build_is_shown_and_the_cache_is_cleared_and_limited(operator, giza_project, qtbot):
    def until(condition):
        qtbot.waitUntil(condition, timeout=60_000)

    caching = operator.open(giza_project).session.findChild(Caching)
    until(lambda: caching.builder.state == "It is cached.")
    caching.button.click()
    dialog = operator.dialog()
    until(lambda: dialog.progress.text() == "It is cached.")
    assert dvpspot.cache_usage().images_gb > 0
    operator.push(dialog.clear)
    assert dialog.held.text().startswith("0.00 GB of images") and "Only what" in dialog.progress.text()
    assert dvpspot.cache_usage().images_gb == 0 and dialog.clear.isEnabled()
    dialog.limit.setValue(3)
    operator.push(dialog.button)
    until(lambda: dvpspot.cache_usage().images_gb > 0)
    assert dvpspot.cache_usage().limit_gb == 3


def test_the_cache_is_seen_with_no_project_open(operator):
    operator.window.commands["cache"].trigger()
    operator.wait()
    assert operator.dialog().held.text().startswith("0.00 GB of images")
    operator.dialog().reject()
