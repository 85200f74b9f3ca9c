"""The Ethernet, IPv4 and IPv6 headers around IGMP and MLD."""

import struct
from typing import NamedTuple

from wdm_ryu_app.membership.messages import MalformedPacket

IGMP = 2
ICMPV6 = 58

_IPV4 = b"\x08\x00"
_IPV6 = b"\x86\xdd"
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _DESTINATION_OPTIONS = _EXTENSIONS = 0, 43, 44, 60
_MAX_STACKED_HEADERS = 8  # VLAN tags, or IPv6 extension headers

_IPV4_HEADER = struct.Struct("!BBHHHBBH4s4s")
_IPV6_HEADER = struct.Struct("!IHBB16s16s")
_IPV4_ROUTER_ALERT = b"\x94\x04\0\0"
_IPV6_ROUTER_ALERT = bytes([ICMPV6, 0, 5, 2, 0, 0, 1, 0])  # a hop-by-hop header, padded


class IpPacket(NamedTuple):
    source: bytes
    destination: bytes
    protocol: int
    hop_limit: int
    payload: bytes  # without the link's padding; empty for fragments after the first
    # Data may be partial, since switches send the controller just the head of a packet.
    truncated: bool
    fragment: bool


def checksum(data: bytes) -> int:
    """The Internet checksum (RFC 1071), which is 0 for data that holds its own."""
    # 2**16 is 1 modulo 0xFFFF, so one division adds up all the words.
    return -(int.from_bytes(data) << 8 * (len(data) % 2)) % 0xFFFF


def payload_checksum(source: bytes, destination: bytes, payload: bytes) -> int:
    """The checksum of an IGMP message, or of an ICMPv6 one with its pseudo-header."""
    if len(source) == 4:
        return checksum(payload)
    return checksum(source + destination + struct.pack("!II", len(payload), ICMPV6) + payload)


def unwrap(frame: bytes) -> IpPacket | None:
    """The IP packet in an Ethernet frame, if it holds one."""
    for start in range(14, 15 + 4 * _MAX_STACKED_HEADERS, 4):
        if len(frame) < start:
            raise MalformedPacket("the Ethernet header is cut short")
        ether_type = frame[start - 2 : start]
        if ether_type == _IPV4:
            return _read_ipv4(frame[start:])
        if ether_type == _IPV6:
            return _read_ipv6(frame[start:])
        if ether_type not in _VLAN_TAGS:
            return None
    raise MalformedPacket(f"more than {_MAX_STACKED_HEADERS} VLAN tags")


def wrap(source: bytes, group: bytes, message: bytes) -> bytes:
    """The frame for an IGMP or MLD message whose checksum is still zero."""
    message = _with_checksum(message, 2, payload_checksum(source, group, message))
    source_mac = b"\x02\x77" + source[-4:]  # locally administered
    if len(source) == 4:
        header = _IPV4_HEADER.pack(0x46, 0xC0, 24 + len(message), 0, 0, 1, IGMP, 0, source, group)
        header += _IPV4_ROUTER_ALERT
        header = _with_checksum(header, 10, checksum(header))
        group_mac = bytes([0x01, 0x00, 0x5E, group[1] & 0x7F]) + group[2:]
        return (group_mac + source_mac + _IPV4 + header + message).ljust(60, b"\0")
    payload = _IPV6_ROUTER_ALERT + message
    header = _IPV6_HEADER.pack(6 << 28, len(payload), _HOP_BY_HOP, 1, source, group)
    return b"\x33\x33" + group[-4:] + source_mac + _IPV6 + header + payload


def _with_checksum(data: bytes, offset: int, value: int) -> bytes:
    return data[:offset] + value.to_bytes(2) + data[offset + 2 :]


def _read_ipv4(data: bytes) -> IpPacket:
    if len(data) < _IPV4_HEADER.size:
        raise MalformedPacket("the IPv4 header is cut short")
    first, _, length, _, flags, ttl, protocol, _, source, to = _IPV4_HEADER.unpack_from(data)
    start = 4 * (first & 0x0F)
    if first >> 4 != 4:
        raise MalformedPacket(f"IP version {first >> 4} in an IPv4 frame")
    if not _IPV4_HEADER.size <= start <= min(length, len(data)):
        raise MalformedPacket(f"an IPv4 header of {start} bytes does not fit its packet")
    if checksum(data[:start]):
        raise MalformedPacket("wrong IPv4 header checksum")
    payload = b"" if flags & 0x1FFF else data[start:length]
    return IpPacket(source, to, protocol, ttl, payload, len(data) < length, bool(flags & 0x3FFF))


def _read_ipv6(data: bytes) -> IpPacket:
    if len(data) < _IPV6_HEADER.size:
        raise MalformedPacket("the IPv6 header is cut short")
    first, length, protocol, hop_limit, source, to = _IPV6_HEADER.unpack_from(data)
    if first >> 28 != 6:
        raise MalformedPacket(f"IP version {first >> 28} in an IPv6 frame")
    payload = data[_IPV6_HEADER.size : _IPV6_HEADER.size + length]
    truncated, fragment = len(payload) < length, False
    for _ in range(_MAX_STACKED_HEADERS + 1):
        if protocol not in _EXTENSIONS:
            return IpPacket(source, to, protocol, hop_limit, payload, truncated, fragment)
        size = 8 if protocol == _FRAGMENT or len(payload) < 2 else 8 * (payload[1] + 1)
        if len(payload) < size:
            if not truncated:
                raise MalformedPacket("an IPv6 extension header does not fit its packet")
            return IpPacket(source, to, protocol, hop_limit, b"", truncated, fragment)
        if protocol == _FRAGMENT:
            fragment = True
            if int.from_bytes(payload[2:4]) >> 3:
                return IpPacket(source, to, payload[0], hop_limit, b"", truncated, fragment)
        protocol, payload = payload[0], payload[size:]
    raise MalformedPacket(f"more than {_MAX_STACKED_HEADERS} IPv6 extension headers")
