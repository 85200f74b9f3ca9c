"""An entry's outputs as OpenFlow actions, and back."""

from collections.abc import Callable, Iterable
from typing import Any

from wdm_ryu_app.openflow.entries import UNEXPECTED, VLAN_PRESENT, Match, Output
from wdm_ryu_app.openflow.framework import ofp, parser
from wdm_ryu_app.topology.model import Port

_DOT1Q = 0x8100


def encode_actions(
    outputs: Iterable[Output], fields: Match, number: Callable[[Port], int]
) -> list[Any]:
    """One list for all copies: those that keep the tag go first, and the tag is popped last."""
    in_port, tag = _arrival(fields)
    arrived = tag
    actions = []
    for port, vlan in sorted(outputs, key=lambda o: (o.vlan != arrived, -(o.vlan or 0), str(o))):
        if vlan is None and tag is not None:
            actions.append(parser.OFPActionPopVlan())
        elif vlan is not None and vlan != tag:
            if tag is None:
                actions.append(parser.OFPActionPushVlan(_DOT1Q))
            actions.append(parser.OFPActionSetField(vlan_vid=VLAN_PRESENT | vlan))
        tag = vlan
        # Switches ignore an output to the ingress port unless it is spelt IN_PORT.
        out = ofp.OFPP_IN_PORT if port == in_port else number(port)
        actions.append(parser.OFPActionOutput(out, ofp.OFPCML_NO_BUFFER))
    return actions


def decode_actions(
    actions: Iterable[Any], fields: Match, label: Callable[[int], Port]
) -> list[Output]:
    """Where these actions send a packet. What `encode_actions` never writes is UNEXPECTED."""
    in_port, tag = _arrival(fields)
    outputs = []
    for action in actions:
        if action.type == ofp.OFPAT_OUTPUT and label(action.port) != in_port:
            back = action.port == ofp.OFPP_IN_PORT
            outputs.append(Output(in_port if back and in_port else label(action.port), tag))
        elif action.type == ofp.OFPAT_PUSH_VLAN and tag is None and action.ethertype == _DOT1Q:
            tag = 0
        elif action.type == ofp.OFPAT_POP_VLAN and tag is not None:
            tag = None
        elif action.type == ofp.OFPAT_SET_FIELD and action.key == "vlan_vid" and tag is not None:
            tag = action.value & ~VLAN_PRESENT
        else:
            outputs.append(UNEXPECTED)
    return outputs


def _arrival(fields: Match) -> tuple[Port | None, int | None]:
    """The port and VLAN ID of the packets that match."""
    found = dict(fields)
    port, vid = found.get("in_port"), found.get("vlan_vid")
    tag = vid & ~VLAN_PRESENT if isinstance(vid, int) and vid else None
    return port if isinstance(port, int | str) else None, tag
