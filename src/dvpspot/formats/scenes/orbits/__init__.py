"""The orbit, attitude and camera that Airbus and Maxar deliver, and when they are preferred to the RPC."""

from dataclasses import replace

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.maxar_sections import is_metadata
from dvpspot.formats.scenes.orbits import airbus, maxar
from dvpspot.sensors.fitting import misfit_px
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.rpc import RpcModel

_MAX_DISAGREEMENT_PX = 2.0


def preferred_model(metadata: Entry, rpc: RpcModel | None) -> tuple[SensorModel | None, tuple[str, ...]]:
    """The whole scene's physical model; or else its `rpc`, with the reason if an orbit was passed over.

    With an RPC to bear it out, a reader may rely on conventions that no real file has confirmed, and offer
    several readings of them.
    """
    reader = maxar if is_metadata(metadata) else airbus
    try:
        readings = reader.read_acquisitions(metadata, checked=rpc is not None)
    except DvpspotError as fault:
        return rpc, (f"The RPC is used instead of the orbit: {fault}" if rpc else str(fault),)
    if not readings or rpc is None:
        return OrbitAttitudeModel(readings[0]) if readings else rpc, ()

    sized = replace(rpc, cols=readings[0].cols, rows=readings[0].rows)
    models = [OrbitAttitudeModel(replace(reading, rpc=sized)) for reading in readings]
    distance_px, model = min(((_distance_px(each, sized), each) for each in models), key=lambda pair: pair[0])
    if distance_px <= _MAX_DISAGREEMENT_PX:
        return model, ()
    apart = f"are {distance_px:.1f} px apart" if distance_px < 1e5 else "do not show the same ground"
    return rpc, (f"The RPC is used instead of the orbit: in {metadata.name} the two {apart}.",)


def _distance_px(model: OrbitAttitudeModel, rpc: RpcModel) -> float:
    middle, reach = rpc.nominal_height_m, abs(float(rpc.scales[2]))
    try:
        return misfit_px(model, rpc, (middle - reach, middle + reach))
    except DvpspotError:
        return float("inf")
