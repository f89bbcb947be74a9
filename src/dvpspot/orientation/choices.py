"""Which model and which set of corrections each scene of a block takes, for what the user asked."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Bools
from dvpspot.errors import DvpspotError
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.orbit_attitude import AXES, OrbitAttitudeModel
from dvpspot.sensors.rpc import RpcModel

MODELS = ("orbit-attitude", "toutin", "rpc")
ORBIT_SETS = {
    "default": "position:2,attitude:2",
    "bias": "position:0,attitude:0",
    "drift": "position:1,attitude:1",
    "oa-2": "position:2,yaw:2",
    "full": "position:2,attitude:2",
}
RPC_SETS = ("default", "shift", "affine")
_GROUPS = {"position": AXES[:3], "attitude": AXES[3:]} | {axis: (axis,) for axis in AXES}


@dataclass(frozen=True)
class Choice:
    """`solve` is a set of orbit corrections if `by_orbit`, else of RPCs: Toutin's model can follow either."""

    kind: str
    solve: str
    by_orbit: bool


def vendor_rpc(model: SensorModel) -> RpcModel | None:
    if isinstance(model, OrbitAttitudeModel):
        return model.acquisition.rpc
    return model if isinstance(model, RpcModel) else None


def choose(delivered: Mapping[str, SensorModel], kind: str | None, solve: str) -> dict[str, Choice]:
    """`solve` is a set for orbits, one for RPCs, or both. A scene that none of them suits takes `default`."""
    if kind is not None and kind not in MODELS:
        raise DvpspotError(f"'{kind}' is not a sensor model: use {', '.join(MODELS)}.")
    parts = [part.strip() for part in solve.lower().split(",")]
    for_rpcs = next((part for part in parts if part in RPC_SETS[1:]), "")
    for_orbits = ",".join(part for part in parts if part not in (for_rpcs, "default"))
    choices = {name: _choice(model, kind, for_orbits, for_rpcs) for name, model in delivered.items()}
    by_orbit = {choice.by_orbit for choice in choices.values()}
    if for_orbits and True not in by_orbit:
        raise DvpspotError(
            f"'{for_orbits}' is not a correction of RPCs: use {', '.join(RPC_SETS)}, "
            "or the orbit-attitude model."
        )
    if for_rpcs and False not in by_orbit:
        raise _not_for_orbits(for_rpcs)
    return choices


def offered_sets(delivered: Collection[SensorModel], kind: str | None) -> list[str]:
    """The named sets that apply to at least one scene."""
    orbits = any(_choice(model, kind, "full", "").by_orbit for model in delivered)
    rpcs = not all(_choice(model, kind, "", "shift").by_orbit for model in delivered)
    return list(dict.fromkeys([*(ORBIT_SETS if orbits else ()), *(RPC_SETS if rpcs else ())]))


def _choice(model: SensorModel, kind: str | None, for_orbits: str, for_rpcs: str) -> Choice:
    if kind in ("orbit-attitude", "rpc"):
        by_orbit = kind != "rpc"
    elif for_rpcs and not for_orbits and vendor_rpc(model):
        by_orbit = False
    else:
        by_orbit = isinstance(model, OrbitAttitudeModel) or bool(kind and for_orbits and not for_rpcs)
    own = "orbit-attitude" if by_orbit else "rpc"
    return Choice(kind or own, (for_orbits if by_orbit else for_rpcs) or "default", by_orbit)


def free_terms(solve: str) -> Bools:
    """Which entries of an orbit's `correction` a set frees."""
    free = np.zeros((6, 3), bool)
    for part in ORBIT_SETS.get(solve, solve).split(","):
        match = re.fullmatch(r"([a-z]+)\s*:\s*([012])", part)
        if not match or match[1] not in _GROUPS:
            raise _not_for_orbits(solve)
        free[[AXES.index(axis) for axis in _GROUPS[match[1]]], : int(match[2]) + 1] = True
    return free


def _not_for_orbits(solve: str) -> DvpspotError:
    return DvpspotError(
        f"'{solve}' is not a set of orbit corrections: use {', '.join(ORBIT_SETS)}, or a list "
        f"such as position:0,yaw:2 of {', '.join(_GROUPS)} with a degree from 0 to 2."
    )
