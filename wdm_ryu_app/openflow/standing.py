"""The entries that every switch has whatever the groups: what is sent to the controller."""

from collections.abc import Collection, Mapping
from enum import StrEnum

from wdm_ryu_app.openflow.entries import NOTHING, REFLECT, STANDING, TO_CONTROLLER, Flows, match
from wdm_ryu_app.openflow.probes import LLDP, PROBE_SOURCE, reflector_address, short_id
from wdm_ryu_app.openflow.wiring import IPV4, IPV6, Level, Wiring, slot
from wdm_ryu_app.topology.model import Node


class Traffic(StrEnum):
    """What a host can send to the controller. Each kind has a rate limit of its own."""

    REPORTS = "reports"
    DATA = "data"
    PROBES = "probes"


_IGMP, _ICMPV6 = 2, 58
_MLD_TYPES = (130, 131, 132, 143)  # query, v1 report, v1 done, v2 report

_TO_CONTROLLER: list[tuple[Traffic, Level, Mapping[str, object]]] = [
    (Traffic.REPORTS, Level.PROTOCOL, {"eth_type": IPV4, "ip_proto": _IGMP}),
    *(
        (Traffic.REPORTS, Level.PROTOCOL, {"eth_type": IPV6, "ip_proto": _ICMPV6, "icmpv6_type": t})
        for t in _MLD_TYPES
    ),
    (Traffic.DATA, Level.NEW_SOURCE, {"eth_type": IPV4, "ipv4_dst": ("224.0.0.0", "240.0.0.0")}),
    (Traffic.DATA, Level.NEW_SOURCE, {"eth_type": IPV6, "ipv6_dst": ("ff00::", "ff00::")}),
]
_LINK_LOCAL: list[dict[str, object]] = [
    {"eth_type": IPV4, "ipv4_dst": ("224.0.0.0", "255.255.255.0")},
    {"eth_type": IPV6, "ipv6_dst": ("ff00::", "ff0e::")},  # scopes 0 and 1
    {"eth_type": IPV6, "ipv6_dst": ("ff02::", "ff0f::")},
]


def standing_cookie(dpid: int) -> int:
    return STANDING | short_id(dpid)


def standing_flows(wiring: Wiring, node: Node, muted: Collection[tuple[str, Traffic]]) -> Flows:
    """There is no table-miss entry: what we do not match is dropped, or another app's."""
    send = frozenset([TO_CONTROLLER])
    probe = {"eth_type": LLDP, "eth_src": PROBE_SOURCE}
    ours = match(eth_dst=reflector_address(node.dpid), **probe)
    flows = {
        slot(node, Level.REFLECTOR, ours): frozenset([REFLECT]),
        slot(node, Level.PROTOCOL, match(**probe)): send,
    }
    for port, host in wiring.access_ports[node.dpid].items():
        for traffic, level, fields in _TO_CONTROLLER:
            outputs = NOTHING if (host.name, traffic) in muted else send
            flows[slot(node, level, match(in_port=port, vlan_vid=0, **fields))] = outputs
        if (host.name, Traffic.PROBES) in muted:
            flows[slot(node, Level.REFLECTOR, match(in_port=port, **probe))] = NOTHING
        for fields in _LINK_LOCAL:
            flows[slot(node, Level.LINK_LOCAL, match(in_port=port, **fields))] = NOTHING
    return flows
