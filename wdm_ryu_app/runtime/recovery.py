"""Takes trees back from the switches' entries: after a refusal, or a restart with no state."""

from wdm_ryu_app.control.desired import DesiredState
from wdm_ryu_app.openflow.circuits import find_ingress, trace_tree
from wdm_ryu_app.openflow.entries import NUMBER_MASK, STREAM, is_stream
from wdm_ryu_app.runtime.access import Access
from wdm_ryu_app.runtime.fabric import Fabric


def roll_back(desired: DesiredState, fabric: Fabric, number: int) -> None:
    """Makes a stream's tree what its switches have accepted. The rest is then cleared."""
    ingress = fabric.wiring.ingress(*desired.senders[number])
    tree, hosts = trace_tree(fabric.wiring, ingress, fabric.reconciler.actual(STREAM | number))
    desired.forest.adopt(number, tree, hosts)


def adopt_streams(desired: DesiredState, fabric: Fabric, access: Access, now: float) -> int:
    """Keeps every stream in the switches flowing while queries find out who still wants it."""
    found = []
    for cookie in filter(is_stream, fabric.reconciler.cookies()):
        flows = fabric.reconciler.actual(cookie)
        origin = find_ingress(fabric.wiring, flows)
        if origin is None or origin[0].number != cookie & NUMBER_MASK:
            continue
        key, sender = origin
        desired.groups.edit(key.group).sources[key.source] = sender.name
        _, hosts = trace_tree(fabric.wiring, fabric.wiring.ingress(key, sender), flows)
        for port in sorted(hosts & desired.groups.access_ports.keys()):
            access.presume(port, key, now)
        found.append(key.number)
    desired.refresh()
    for number in found:
        if number in desired.forest.streams:
            roll_back(desired, fabric, number)
    return len(found)
