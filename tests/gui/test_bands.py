import numpy as np

import dvpspot


def saturation(image):
    """The median, so that lines and the mark do not count."""
    colours = [
        image.pixelColor(x, y) for x in range(0, image.width(), 7) for y in range(0, image.height(), 7)
    ]
    spreads = np.ptp([colour.getRgb()[:3] for colour in colours if colour.value() > 100], axis=1)
    return np.median(spreads)


def test_a_bundle_opens_in_colour_and_the_choice_of_bands_is_remembered(operator, data, tmp_path):
    path = tmp_path / "bundle.gpkg"
    images = [data / f"pleiades-giza/{name}.tif" for name in ("img1", "img2", "colour1")]
    dvpspot.Project.create(path, images).close()
    operator.open(path)
    commands = operator.window.commands

    def saturations():
        operator.wait()
        view = operator.picture()
        overview = operator.session.docks["Overview"].widget().grab().toImage()
        return np.median(np.ptp(view[view.max(axis=2) > 100], axis=1)), saturation(overview)

    def ticked():
        names = ("natural", "infrared", "chosen", "pan")
        return [name for name in names if commands[f"bands_{name}"].isChecked()]

    commands["mode_left"].trigger()
    assert min(saturations()) > 5 and ticked() == ["natural"]
    commands["bands_pan"].trigger()
    assert max(saturations()) == 0 and ticked() == ["pan"]
    commands["bands_chosen"].trigger()
    dialog = operator.dialog()
    assert ticked() == ["pan"]
    dialog.boxes[0].setCurrentText("4")
    operator.push(dialog.button)
    operator.open(path)
    assert ticked() == ["chosen"]
    assert operator.plotter.colours.looks[0].raster.bands == (4, 2, 3)


def test_grey_scenes_say_why_they_have_no_infrared(operator, demo_copy):
    operator.open(demo_copy)
    operator.window.commands["bands_infrared"].trigger()
    assert operator.message.startswith("There is no colour for")
    assert operator.window.commands["bands_natural"].isChecked()
