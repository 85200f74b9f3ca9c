"""Operations on fibres and their channels."""

import numpy as np
from numpy.typing import NDArray

from wdm_ryu_app.api import documents
from wdm_ryu_app.api.bodies import ServiceRequest
from wdm_ryu_app.api.errors import look_up
from wdm_ryu_app.api.receivers import describe_receivers
from wdm_ryu_app.api.service import Service
from wdm_ryu_app.control.outage import fibres_at
from wdm_ryu_app.topology.model import Fibre

FREE, IN_USE, DOWN, NOT_OFFERED = b".#x-"


def list_fibres(service: Service) -> list[documents.FibreUse]:
    """The state of every fibre and channel."""
    grid = channel_grid(service)
    return [_use(service, fibre, grid) for fibre in service.controller.network.fibres]


def show_fibre(service: Service, fibre: str) -> documents.FibreDetail:
    """A fibre, and the stream that holds each of its channels."""
    found = look_up("fibre", fibre, service.atlas.fibres)
    return {**_use(service, found, channel_grid(service)), "holders": _holders(service, found)}


def set_service(service: Service, fibre: str, body: ServiceRequest) -> documents.ServiceChange:
    """Take a fibre out of service and repair the trees on it, or put it back."""
    controller, atlas = service.controller, service.atlas
    fibres = [look_up("fibre", fibre, atlas.fibres)]
    if body.both_directions and fibre in atlas.reverse:
        fibres.append(atlas.fibres[atlas.reverse[fibre]])
    held = [holder for f in fibres if not body.in_service for holder in _holders(service, f)]
    groups = sorted({holder["group"] for holder in held if holder["group"]})
    were_served = {
        (group, row["host"], row["source"])
        for group in groups
        for row in describe_receivers(controller, group)
        if row["state"] == "served"
    }
    news = "is back in service" if body.in_service else "is taken out of service"
    for each in fibres:
        if (each.name in controller.fabric.health.out_of_service) == body.in_service:
            controller.set_in_service(each.name, body.in_service)
            controller.telemetry.note("fibre", f"fibre {each.name} {news}")
    service.commit(groups)
    names = {each.name for each in fibres}
    return {
        "fibres": [use for use in list_fibres(service) if use["name"] in names],
        "groups": groups,
        "blocked": [
            {"group": group, "host": row["host"], "explanation": row["explanation"]}
            for group in groups
            for row in describe_receivers(controller, group)
            if row["state"] == "blocked" and (group, row["host"], row["source"]) in were_served
        ],
    }


def channel_grid(service: Service) -> NDArray[np.uint8]:
    """Each channel's character, by fibre and wavelength."""
    forest, offered = service.controller.desired.forest, service.atlas.offered
    grid = np.full(offered.shape, NOT_OFFERED, np.uint8)
    grid[offered] = IN_USE
    grid[forest.ledger.occupancy().free] = FREE
    # The ledger hands out nothing at an offline switch, so there "not free" need not be "held".
    for index in fibres_at(forest.network, forest.outage.offline):
        costs = forest.network.fibres[index].costs
        grid[index, [w - 1 for w in costs if (index, w) not in forest.ledger.holders]] = FREE
    for index, wavelength in forest.outage.down:
        grid[index, wavelength - 1] = DOWN
    return grid


def _use(service: Service, fibre: Fibre, grid: NDArray[np.uint8]) -> documents.FibreUse:
    channels = grid[fibre.index].tobytes()
    state: documents.FibreState = "up"
    if fibre.name in service.controller.fabric.health.out_of_service:
        state = "out_of_service"
    elif down := channels.count(DOWN):
        state = "down" if down == len(fibre.costs) else "degraded"
    return {"name": fibre.name, "state": state, "channels": channels.decode()}


def _holders(service: Service, fibre: Fibre) -> list[documents.Holder]:
    desired = service.controller.desired
    holders: list[documents.Holder] = []
    for wavelength in sorted(fibre.costs):
        if (number := desired.forest.ledger.holders.get((fibre.index, wavelength))) is not None:
            source, group = desired.senders[number][0] if number in desired.senders else (None,) * 2
            holders.append({"wavelength": wavelength, "group": group, "source": source})
    return holders
