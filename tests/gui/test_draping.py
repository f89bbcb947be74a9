import fiona
import numpy as np
import shapely
from terrain_truth import dem_heights

from dvpspot.features.feature import Origin
from dvpspot.plotter.attribute_table import AttributeTable


def test_a_line_pasted_in_a_gis_is_announced_and_draped(operator, demo_copy, demo_project, qtbot):
    plotter = operator.open(demo_copy).plotter
    features, xy = plotter.project.features, plotter.mark.xyz[:2] + np.outer(range(-2, 3), [150, 40])
    with fiona.open(demo_copy, "a", layer="road") as layer:
        values = dict.fromkeys(layer.schema["properties"])
        layer.write({"geometry": shapely.MultiLineString([xy]).__geo_interface__, "properties": values})
    qtbot.waitUntil(lambda: any("no heights" in text for text in operator.complaints))
    operator.dismiss_notes()
    [key], table = features.lacking_heights, AttributeTable(plotter.project)
    table.refresh()
    assert (
        table.value(table.row_of[key], [each.title for each in table.columns].index("Heights")) == "missing"
    )
    operator.session.actions["drape"].trigger()
    operator.wait()
    road = features[key]
    assert "Draped 5 of 5" in operator.message and set(road.origins) == {Origin.DRAPED}
    errors_m = road.xyz[:, 2] - dem_heights(demo_project.parent / "truth/dem.tif", road.xyz)
    assert np.abs(errors_m).max() < 2 * plotter.view.pair.height_per_pixel_m
    assert features.caveat is None
