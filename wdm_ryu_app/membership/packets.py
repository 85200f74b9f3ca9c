"""Reads and writes IGMP (RFC 1112, 2236, 3376) and MLD (RFC 2710, 3810) frames."""

import math
import struct
from collections.abc import Iterable
from ipaddress import IPv6Address
from typing import NamedTuple

from wdm_ryu_app.membership import framing
from wdm_ryu_app.membership.addresses import is_multicast, is_routable_group, to_bytes, to_text
from wdm_ryu_app.membership.messages import (
    IGMP_V1_RESPONSE_S,
    Datagram,
    MalformedPacket,
    Query,
    Record,
    RecordType,
    Report,
    Version,
)

__all__ = [
    "Datagram",
    "MalformedPacket",
    "Query",
    "Record",
    "RecordType",
    "Report",
    "Version",
    "is_routable_group",
    "parse",
    "query_frame",
    "report_frame",
]


class _Protocol(NamedTuple):
    """All that tells IGMP and MLD apart on the wire."""

    name: str
    width: int  # of an address, in bytes
    head: struct.Struct  # type, response code and group: how all but record reports begin
    response_bits: int
    response_units_per_s: int
    query_type: int
    report_type: int
    older_types: dict[int, tuple[Version, RecordType]]
    all_hosts: bytes
    all_routers: bytes
    report_address: bytes


_IGMP = _Protocol(
    name="IGMP",
    width=4,
    head=struct.Struct("!BB2x4s"),
    response_bits=8,
    response_units_per_s=10,
    query_type=0x11,
    report_type=0x22,
    older_types={
        0x12: (Version.IGMP_V1, RecordType.IS_EXCLUDE),
        0x16: (Version.IGMP_V2, RecordType.IS_EXCLUDE),
        0x17: (Version.IGMP_V2, RecordType.TO_INCLUDE),
    },
    all_hosts=to_bytes("224.0.0.1"),
    all_routers=to_bytes("224.0.0.2"),
    report_address=to_bytes("224.0.0.22"),
)
_MLD = _Protocol(
    name="MLD",
    width=16,
    head=struct.Struct("!B3xH2x16s"),
    response_bits=16,
    response_units_per_s=1000,
    query_type=130,
    report_type=143,
    older_types={
        131: (Version.MLD_V1, RecordType.IS_EXCLUDE),
        132: (Version.MLD_V1, RecordType.TO_INCLUDE),
    },
    all_hosts=to_bytes("ff02::1"),
    all_routers=to_bytes("ff02::2"),
    report_address=to_bytes("ff02::16"),
)
_BY_WIDTH = {4: _IGMP, 16: _MLD}
_RECORD_TYPES = {member.value: member for member in RecordType}

_REPORT_HEAD = struct.Struct("!B5xH")  # type, records
_RECORD_HEAD = struct.Struct("!BBH")  # type, words of auxiliary data, sources
_QUERY_TAIL = struct.Struct("!BBH")  # S flag and robustness, interval code, sources
_SUPPRESS = 0x08
_MAX_ROBUSTNESS = 0x07


def parse(frame: bytes) -> Report | Query | Datagram | None:
    """What an Ethernet frame means for multicast, if anything. Raises only MalformedPacket."""
    packet = framing.unwrap(bytes(frame))
    if packet is None:
        return None
    protocol = _BY_WIDTH[len(packet.source)]
    kind = packet.payload[0] if packet.payload else None
    known = kind in (protocol.query_type, protocol.report_type) or kind in protocol.older_types
    if protocol is _IGMP and packet.protocol == framing.IGMP:
        # Other types are other protocols' (DVMRP, mtrace), and never data.
        return _read_message(protocol, packet) if known or kind is None else None
    if protocol is _MLD and packet.protocol == framing.ICMPV6 and known:
        return _read_message(protocol, packet)
    group = to_text(packet.destination)
    if is_routable_group(group) and any(packet.source) and not is_multicast(packet.source):
        return Datagram(to_text(packet.source), group)
    return None


def report_frame(
    sender: str, records: Iterable[Record], version: Version = Version.IGMP_V3
) -> bytes:
    """A host's report. Older versions carry one record: IS_EXCLUDE joins, TO_INCLUDE leaves."""
    source = to_bytes(sender)
    protocol = _BY_WIDTH[len(source)]
    if version < Version.IGMP_V3:
        (record,) = records
        kinds = {meaning: kind for kind, meaning in protocol.older_types.items()}
        group = to_bytes(record.group)
        to = protocol.all_routers if record.type is RecordType.TO_INCLUDE else group
        return framing.wrap(source, to, protocol.head.pack(kinds[version, record.type], 0, group))
    parts = [
        _RECORD_HEAD.pack(kind, 0, len(sources)) + to_bytes(group) + _pack_sources(sources)
        for kind, group, sources in records
    ]
    message = _REPORT_HEAD.pack(protocol.report_type, len(parts)) + b"".join(parts)
    return framing.wrap(source, protocol.report_address, message)


def query_frame(query: Query) -> bytes:
    """An IGMPv3 or MLDv2 query, which hosts of the older versions answer too."""
    source = to_bytes(query.sender)
    protocol = _BY_WIDTH[len(source)]
    group = to_bytes(query.group) if query.group else bytes(protocol.width)
    # Never 0, which older hosts take for an IGMPv1 query.
    response = max(1, round(query.max_response_s * protocol.response_units_per_s))
    robustness = query.robustness if query.robustness <= _MAX_ROBUSTNESS else 0
    message = (
        protocol.head.pack(protocol.query_type, _encode(response, protocol.response_bits), group)
        + _QUERY_TAIL.pack(
            _SUPPRESS * query.suppress | robustness,
            _encode(math.ceil(query.interval_s), 8),
            len(query.sources),
        )
        + _pack_sources(query.sources)
    )
    return framing.wrap(source, group if query.group else protocol.all_hosts, message)


def _read_message(protocol: _Protocol, packet: framing.IpPacket) -> Report | Query:
    message = packet.payload
    if packet.fragment:
        raise MalformedPacket(f"the {protocol.name} message is fragmented")
    if packet.truncated or len(message) < _REPORT_HEAD.size:
        raise MalformedPacket(f"the {protocol.name} message is cut short")
    if framing.payload_checksum(packet.source, packet.destination, message):
        raise MalformedPacket(f"wrong {protocol.name} checksum")
    if protocol is _MLD and packet.hop_limit != 1:
        raise MalformedPacket(f"the MLD message has hop limit {packet.hop_limit}, not 1")
    sender = to_text(packet.source)
    if message[0] == protocol.report_type:
        return Report(sender, _read_records(protocol, message))
    if len(message) < protocol.head.size:
        raise MalformedPacket(f"the {protocol.name} message is cut short")
    if message[0] == protocol.query_type:
        return _read_query(protocol, sender, message)
    kind, _, group = protocol.head.unpack_from(message)
    version, record_type = protocol.older_types[kind]
    return Report(sender, (Record(record_type, _read_group(group)),), version)


def _read_records(protocol: _Protocol, message: bytes) -> tuple[Record, ...]:
    _, count = _REPORT_HEAD.unpack_from(message)
    records = []
    end = _REPORT_HEAD.size
    for _ in range(count):
        group_at = end + _RECORD_HEAD.size
        sources_at = group_at + protocol.width
        if len(message) < sources_at:
            raise MalformedPacket(f"the {protocol.name} report lacks some of its {count} records")
        kind, auxiliary_words, source_count = _RECORD_HEAD.unpack_from(message, end)
        sources = _read_sources(protocol, message, sources_at, source_count)
        end = sources_at + source_count * protocol.width + 4 * auxiliary_words
        if len(message) < end:
            raise MalformedPacket(f"the {protocol.name} record lacks its auxiliary data")
        if kind in _RECORD_TYPES:
            group = _read_group(message[group_at:sources_at])
            records.append(Record(_RECORD_TYPES[kind], group, sources))
    return tuple(records)


def _read_query(protocol: _Protocol, sender: str, message: bytes) -> Query:
    """Only its length gives a query's version (RFC 3376 section 7.1, RFC 3810 section 8.1)."""
    _, response, address = protocol.head.unpack_from(message)
    older = len(message) == protocol.head.size
    if older and protocol is _IGMP and response == 0:
        return Query(sender, IGMP_V1_RESPONSE_S, version=Version.IGMP_V1)
    if protocol is _MLD and not IPv6Address(sender).is_link_local:
        raise MalformedPacket(f"the MLD query is from {sender}, which is not link-local")
    group = _read_group(address) if any(address) else None
    if older:
        response_s = response / protocol.response_units_per_s
        return Query(sender, response_s, group, version=Version.IGMP_V2)
    sources_at = protocol.head.size + _QUERY_TAIL.size
    if len(message) < sources_at:
        raise MalformedPacket(f"no version of {protocol.name} has a query of {len(message)} bytes")
    flags, interval, source_count = _QUERY_TAIL.unpack_from(message, protocol.head.size)
    return Query(
        sender,
        _decode(response, protocol.response_bits) / protocol.response_units_per_s,
        group,
        _read_sources(protocol, message, sources_at, source_count),
        suppress=bool(flags & _SUPPRESS),
        robustness=flags & _MAX_ROBUSTNESS,
        interval_s=_decode(interval, 8),
    )


def _read_group(address: bytes) -> str:
    if not is_multicast(address):
        raise MalformedPacket(f"the group {to_text(address)} is not a multicast address")
    return to_text(address)


def _read_sources(protocol: _Protocol, message: bytes, start: int, count: int) -> frozenset[str]:
    width = protocol.width
    end = start + count * width
    if len(message) < end:
        raise MalformedPacket(f"the {protocol.name} message lacks some of its {count} sources")
    return frozenset([to_text(message[at : at + width]) for at in range(start, end, width)])


def _pack_sources(sources: Iterable[str]) -> bytes:
    return b"".join(sorted(map(to_bytes, sources)))


def _decode(code: int, bits: int) -> int:
    """With its top bit set, a time code is a float: three bits of exponent, then a mantissa."""
    if code < 1 << bits - 1:
        return code
    exponent, mantissa = divmod(code - (1 << bits - 1), 1 << bits - 4)
    return (mantissa | 1 << bits - 4) << exponent + 3


def _encode(value: int, bits: int) -> int:
    """The largest time code that does not exceed `value`."""
    if value < 1 << bits - 1:
        return value
    value = min(value, _decode((1 << bits) - 1, bits))
    exponent = value.bit_length() - bits
    mantissa = (value >> exponent + 3) - (1 << bits - 4)
    return 1 << bits - 1 | exponent << bits - 4 | mantissa
