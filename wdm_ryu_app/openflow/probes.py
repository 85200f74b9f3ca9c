"""LLDP frames of our own: they show where a cable leads, and whether a switch still forwards."""

import struct
from hashlib import blake2b
from typing import NamedTuple

LLDP = 0x88CC
PROBE_SOURCE = "02:57:44:4d:00:00"  # locally administered; other programs' LLDP is left alone
NEAREST_BRIDGE = "01:80:c2:00:00:0e"

# IEEE 802.1AB: chassis ID and port ID (both "locally assigned"), time to live, and the end mark.
_BODY = struct.Struct("!HB16sHB8sHHH")
_LOCALLY_ASSIGNED = 7
_SHORTEST_FRAME = 60


class Probe(NamedTuple):
    dpid: int  # where it was sent from
    port: int
    destination: str = NEAREST_BRIDGE


def short_id(dpid: int) -> int:
    """40 bits that stand for a datapath ID, whose 64 fit in neither a cookie nor an address."""
    return int.from_bytes(blake2b(dpid.to_bytes(8), digest_size=5).digest())


def reflector_address(dpid: int) -> str:
    """The switch returns a probe with this destination through the port that it came in on."""
    return (b"\x02" + short_id(dpid).to_bytes(5)).hex(":")


def probe_frame(probe: Probe) -> bytes:
    body = _BODY.pack(
        *(1 << 9 | 17, _LOCALLY_ASSIGNED, b"%016x" % probe.dpid),
        *(2 << 9 | 9, _LOCALLY_ASSIGNED, b"%08x" % probe.port),
        *(3 << 9 | 2, 1, 0),
    )
    return (_octets(probe.destination) + _MARK + body).ljust(_SHORTEST_FRAME, b"\0")


def parse_probe(frame: bytes) -> Probe | None:
    if frame[6:14] != _MARK:
        return None
    try:
        _, _, dpid, _, _, port, *_ = _BODY.unpack_from(frame, 14)
        return Probe(int(dpid, 16), int(port, 16), frame[:6].hex(":"))
    except (struct.error, ValueError):
        return None


def _octets(address: str) -> bytes:
    return bytes.fromhex(address.replace(":", ""))


_MARK = _octets(PROBE_SOURCE) + LLDP.to_bytes(2)
