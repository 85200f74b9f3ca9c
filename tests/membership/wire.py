"""Frames put together byte by byte, with none of the product's code."""

import struct
from ipaddress import ip_address


def packed(*addresses):
    return b"".join(ip_address(address).packed for address in addresses)


def summed(data, offset, pseudo_header=b""):
    """`data` with the right checksum at `offset`."""
    if len(data) < offset + 2:
        return data
    words = pseudo_header + data[:offset] + data[offset + 2 :] + bytes(len(data) % 2)
    total = sum(word for (word,) in struct.iter_unpack("!H", words))
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    return data[:offset] + struct.pack("!H", total ^ 0xFFFF) + data[offset + 2 :]


def ipv4(payload, protocol=17, source="192.0.2.1", to="239.1.1.1", options=b"", fragment=0):
    size = 20 + len(options)
    fields = 0x40 | size // 4, 0, size + len(payload), 0, fragment, 1, protocol, 0
    header = struct.pack("!BBHHHBBH", *fields) + packed(source, to) + options
    return bytes(12) + b"\x08\x00" + summed(header, 10) + payload


def ipv6(payload, protocol=17, source="fe80::1", to="ff0e::1", hop_limit=1):
    header = struct.pack("!IHBB", 6 << 28, len(payload), protocol, hop_limit)
    return bytes(12) + b"\x86\xdd" + header + packed(source, to) + payload


def igmp(message, **options):
    return ipv4(summed(message, 2), 2, **options)


def mld(message, source="fe80::1", headers=b"\x3a\0\5\2\0\0\1\0", first=0, **options):
    pseudo_header = packed(source, "ff0e::1") + struct.pack("!II", len(message), 58)
    return ipv6(headers + summed(message, 2, pseudo_header), first, source, **options)


def tagged(frame, *tag_types):
    return frame[:12] + b"".join(struct.pack("!HH", kind, 7) for kind in tag_types) + frame[12:]
