"""Flow entries and their counters, by switch or by group."""

from wdm_ryu_app.api import documents
from wdm_ryu_app.api.bodies import GroupAddress
from wdm_ryu_app.api.errors import look_up
from wdm_ryu_app.api.groups import find_group
from wdm_ryu_app.api.service import Service
from wdm_ryu_app.doctor.checkup import examine
from wdm_ryu_app.doctor.report import Verdict
from wdm_ryu_app.openflow.entries import (
    NUMBER_MASK,
    REFLECT,
    STREAM,
    TO_CONTROLLER,
    UNEXPECTED,
    VLAN_PRESENT,
    Output,
    Slot,
    is_stream,
)
from wdm_ryu_app.runtime.controller import Controller

_NAMED_OUTPUTS = {TO_CONTROLLER: "controller", REFLECT: "in_port", UNEXPECTED: "unknown"}


def show_switch(service: Service, node: str) -> documents.SwitchDetail:
    """A switch's state, and the entries of ours that it has: streams first."""
    controller = service.controller
    dpid = look_up("node", node, controller.network.nodes).dpid
    reconciler = controller.fabric.reconciler
    entries = [
        _describe(controller, cookie, entry)
        for cookie in reconciler.cookies()
        for entry in reconciler.actual(cookie)
        if entry.dpid == dpid
    ]
    entries.sort(key=lambda e: (not e["group"], e["group"], -e["priority"], e["match"]))
    state = controller.fabric.health.state(dpid)
    return {"name": node, "dpid": f"{dpid:016x}", "state": state, "entries": entries}


def group_entries(service: Service, group: GroupAddress) -> list[documents.Entry]:
    """The entries that carry a group's streams."""
    find_group(service, group)
    return [
        _describe(service.controller, STREAM | number, entry)
        for number in service.streams_of(group)
        for entry in service.controller.fabric.reconciler.actual(STREAM | number)
    ]


def doctor(service: Service) -> Verdict:
    """Check the switches against the topology: datapath IDs, ports, features and cabling."""
    fabric = service.controller.fabric
    return examine(fabric.wiring, fabric.switches.values(), fabric.probe_listeners).to_dict()


def _describe(controller: Controller, cookie: int, entry: Slot) -> documents.Entry:
    fabric = controller.fabric
    sender = controller.desired.senders.get(cookie & NUMBER_MASK) if is_stream(cookie) else None
    outputs = fabric.reconciler.actual(cookie)[entry]
    arriving = fabric.wiring.received_by.get(entry)
    leaving = (fabric.wiring.lit_by.get((entry.dpid, output)) for output in outputs)
    packets, rate = fabric.counters.get(entry.dpid, {}).get(entry, (0, 0))
    return {
        "switch": fabric.name(entry.dpid),
        "table": entry.table,
        "priority": entry.priority,
        "cookie": f"{cookie:#018x}",
        "group": sender[0].group if sender else None,
        "match": ", ".join(_field(name, value) for name, value in entry.match),
        "actions": sorted(map(_action, outputs)),
        "wavelength_in": arriving[1] if arriving else None,
        "wavelengths_out": sorted({channel[1] for channel in leaving if channel}),
        "packets": packets,
        "packets_per_s": round(rate, 1),
    }


def _field(name: str, value: object) -> str:
    if isinstance(value, tuple):
        return f"{name}={'/'.join(map(str, value))}"
    if name == "vlan_vid" and isinstance(value, int):
        return f"vlan={value & ~VLAN_PRESENT}" if value else "untagged"
    return f"{name}={value:#06x}" if name == "eth_type" else f"{name}={value}"


def _action(output: Output) -> str:
    tag = "" if output.vlan is None else f" vlan={output.vlan}"
    return _NAMED_OUTPUTS.get(output, f"output={output.port}{tag}")
