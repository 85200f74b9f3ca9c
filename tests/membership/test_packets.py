import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.membership.bench import ALLOW, BLOCK, IPV4, IS_EX, TO_EX, TO_IN, Bench
from tests.membership.wire import igmp, ipv4, ipv6, mld, packed, tagged
from wdm_ryu_app.membership.packets import (
    Datagram,
    MalformedPacket,
    Query,
    Record,
    RecordType,
    Report,
    Version,
    is_routable_group,
    parse,
    query_frame,
    report_frame,
)

V1, V2, V3 = Version
G4, G6, S4, S6 = "239.1.1.1", "ff0e::1", "198.51.100.1", "2001:db8::1"
H4, H6 = "192.0.2.1", "fe80::1"

V2_JOIN = b"\x16\0\0\0" + packed(G4)
V3_REPORT = (
    b"\x22\0\0\0\0\0\0\3"
    + (b"\5\1\0\1" + packed(G4, S4) + b"aux!")
    + (b"\x09\0\0\0" + packed(G4))  # a record type that is not yet defined
    + (b"\3\0\0\0" + packed("239.2.2.2"))
)
V3_QUERY = b"\x11\xff\0\0" + packed(G4) + b"\x0b\x89\0\1" + packed(S4)
MLD1_JOIN = b"\x83" + bytes(7) + packed(G6)
MLD2_REPORT = b"\x8f\0\0\0\0\0\0\1" + b"\6\0\0\1" + packed(G6, S6)
MLD1_QUERY = b"\x82\0\0\0\x90\0\0\0" + bytes(16)
MLD2_QUERY = MLD1_QUERY + b"\2\x7d\0\0"

JOINED4 = Report(H4, (Record(IS_EX, G4),), V2)
JOINED6 = Report(H6, (Record(IS_EX, G6),), V2)
MIXED = Report(H4, (Record(ALLOW, G4, frozenset([S4])), Record(TO_IN, "239.2.2.2")))

READABLE = {
    "IGMPv1 report": (igmp(b"\x12" + V2_JOIN[1:]), JOINED4._replace(version=V1)),
    "IGMPv2 report": (igmp(V2_JOIN), JOINED4),
    "IGMPv2 leave": (igmp(b"\x17" + V2_JOIN[1:]), Report(H4, (Record(TO_IN, G4),), V2)),
    "IGMPv3 report": (igmp(V3_REPORT), MIXED),
    "IGMPv1 query": (igmp(b"\x11\0\0\0junk"), Query(H4, 10, version=V1)),
    "IGMPv2 query": (igmp(b"\x11\xff\0\0" + packed(G4)), Query(H4, 25.5, G4, version=V2)),
    "IGMPv3 query": (igmp(V3_QUERY), Query(H4, 3174.4, G4, frozenset([S4]), True, 3, 200)),
    "MLDv1 report": (mld(MLD1_JOIN), JOINED6),
    "MLDv1 done": (mld(b"\x84" + MLD1_JOIN[1:]), Report(H6, (Record(TO_IN, G6),), V2)),
    "MLDv2 report": (mld(MLD2_REPORT), Report(H6, (Record(BLOCK, G6, frozenset([S6])),))),
    "MLDv1 query": (mld(MLD1_QUERY), Query(H6, 36.864, version=V2)),
    "MLDv2 query": (mld(MLD2_QUERY), Query(H6, 65.536, robustness=2, interval_s=125)),
    "padding": (igmp(V2_JOIN) + b"\xaa" * 18, JOINED4),
    "IPv6 trailer": (mld(MLD1_JOIN) + b"\xaa" * 4, JOINED6),
    "IP options": (igmp(V2_JOIN, options=b"\x94\4\0\0\1\1\1\0"), JOINED4),
    "don't fragment": (igmp(V2_JOIN, fragment=0x4000), JOINED4),
    "VLAN tags": (tagged(igmp(V2_JOIN), 0x88A8, 0x8100), JOINED4),
    "odd trailing bytes": (igmp(V3_REPORT + b"odd"), MIXED),
    "MLDv1 trailing bytes": (mld(MLD1_JOIN + b"later"), JOINED6),
    "no hop-by-hop header": (mld(MLD1_JOIN, headers=b"", first=58), JOINED6),
    "two headers": (mld(MLD1_JOIN, headers=b"\x3c\1" + bytes(14) + b"\x3a" + bytes(7)), JOINED6),
    "no address yet": (mld(MLD1_JOIN, source="::"), JOINED6._replace(sender="::")),
    "UDP": (ipv4(b"data"), Datagram(H4, G4)),
    "ping": (mld(b"\x80" + bytes(7)), Datagram(H6, G6)),
    "head of a datagram": (ipv4(bytes(1000))[:128], Datagram(H4, G4)),
    "head of an IPv6 datagram": (ipv6(b"\x11\x40" + bytes(999), 0)[:128], Datagram(H6, G6)),
    "fragment": (ipv4(V2_JOIN, fragment=185), Datagram(H4, G4)),
    "IPv6 fragment": (ipv6(b"\x3a\0\5\0\0\0\0\1" + MLD1_JOIN, 44), Datagram(H6, G6)),
    "ARP": (bytes(12) + b"\x08\x06" + bytes(28), None),
    "unicast": (ipv4(b"data", to="192.0.2.2"), None),
    "broadcast": (ipv4(b"data", to="255.255.255.255"), None),
    "mDNS": (ipv4(b"data", to="224.0.0.251"), None),
    "router solicitation": (ipv6(b"\x85" + bytes(7), 58, to="ff02::2"), None),
    "data from no address": (ipv4(b"data", source="0.0.0.0"), None),
    "data from a group": (ipv6(b"data", source=G6), None),
    "mtrace": (igmp(b"\x1f" + bytes(23)), None),
}

MALFORMED = [
    (b"", "Ethernet header is cut short"),
    (tagged(igmp(V2_JOIN), *[0x8100] * 9), "VLAN tags"),
    (igmp(V2_JOIN)[:30], "IPv4 header is cut short"),
    (igmp(V2_JOIN).replace(b"\x45", b"\x65", 1), "IP version 6"),
    (igmp(V2_JOIN).replace(b"\x45", b"\x44", 1), "header of 16 bytes"),
    (igmp(V2_JOIN).replace(packed(H4), packed(S4)), "IPv4 header checksum"),
    (ipv4(V2_JOIN, 2), "IGMP checksum"),
    (igmp(V2_JOIN, fragment=0x2000), "fragmented"),
    (igmp(V2_JOIN, fragment=1), "fragmented"),
    (igmp(V2_JOIN[:6]), "cut short"),
    (igmp(V3_REPORT)[:-4], "cut short"),
    (igmp(V3_REPORT[:-4]), "3 records"),
    (igmp(V3_REPORT[:20]), "auxiliary data"),
    (igmp(V3_QUERY[:-1]), "1 sources"),
    (igmp(V3_QUERY[:10]), "query of 10 bytes"),
    (igmp(b"\x16\0\0\0" + packed(H4)), "192.0.2.1 is not a multicast address"),
    (mld(MLD1_JOIN)[:50], "IPv6 header is cut short"),
    (ipv6(b"\x3a\7" + bytes(6), 0), "extension header does not fit"),
    (ipv6(bytes(80), 0), "extension headers"),
    (mld(MLD1_JOIN).replace(packed(H6), packed("fe80::2")), "MLD checksum"),
    (mld(MLD1_JOIN, headers=b"\x3a\0\0\1\0\0\0\1", first=44), "fragmented"),
    (mld(MLD1_JOIN, hop_limit=64), "hop limit 64"),
    (mld(MLD1_JOIN[:20]), "cut short"),
    (mld(MLD2_QUERY[:26]), "query of 26 bytes"),
    (mld(MLD2_QUERY, source=S6), "not link-local"),
]


@pytest.mark.parametrize("name", READABLE)
def test_reads(name):
    frame, meaning = READABLE[name]
    for buffer in (frame, bytearray(frame)):
        assert (type(parse(buffer)), parse(buffer)) == (type(meaning), meaning)


@pytest.mark.parametrize(("frame", "fault"), MALFORMED, ids=[fault for _, fault in MALFORMED])
def test_says_what_is_wrong(frame, fault):
    with pytest.raises(MalformedPacket, match=fault):
        parse(frame)


def test_routable_groups():
    routable = ["224.0.1.0", "239.255.255.255", "ff03::1", "ff3e::8000:1"]
    others = ["224.0.0.255", "223.1.1.1", "240.0.0.1", "ff01::1", "ff32::1", "ff00::", S6, "", "x"]
    assert list(filter(is_routable_group, routable + others)) == routable


@given(st.data(), st.sampled_from([("224.0.0.0/4", 4), ("ff00::/8", 6)]))
def test_built_reports_read_back(data, family):
    groups = st.ip_addresses(network=family[0]).map(str)
    hosts = st.ip_addresses(v=family[1]).map(str)
    record = st.builds(
        Record, st.sampled_from(RecordType), groups, st.frozensets(hosts, max_size=3)
    )
    report = Report(data.draw(hosts), tuple(data.draw(st.lists(record, max_size=3))))
    assert parse(report_frame(*report)) == report


@pytest.mark.parametrize("sender", [H4, H6])
def test_long_times_are_rounded_down_by_less_than_a_sixteenth(sender):
    for seconds in range(1, 3175, 7):
        query = parse(query_frame(Query(sender, seconds, interval_s=10 * seconds)))
        assert seconds * 15 / 16 < query.max_response_s <= seconds
        assert seconds * 15 / 16 < query.interval_s / 10 <= seconds


def test_a_robustness_that_does_not_fit_is_sent_as_zero():
    query = parse(query_frame(Query(H4, 1, robustness=9)))
    assert (query.robustness, query.suppress) == (0, False)


def test_frames_go_to_the_groups_ethernet_address():
    assert query_frame(Query(H4, 1, "239.129.2.3"))[:6].hex(":") == "01:00:5e:01:02:03"
    assert report_frame(H6, [Record(TO_EX, G6)])[:6].hex(":") == "33:33:00:00:00:16"


def test_fuzzed_frames_are_read_or_refused_and_never_upset_the_router():
    chance = random.Random(1)

    def mutated(data):
        data = bytearray(data)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data) + 1)
            byte = bytes([chance.choice([0, 1, 2, 3, 4, 6, 0xFF, chance.randrange(256)])])
            edits = [(1, byte)] * 4 + [(0, chance.randbytes(4)), (4, b""), (len(data), b"")]
            removed, inserted = chance.choice(edits)
            data[at : at + removed] = inserted
        return bytes(data)

    frames = [frame for frame, _ in READABLE.values()]
    messages = [(igmp, message) for message in (V2_JOIN, V3_REPORT, V3_QUERY)]
    messages += [(mld, message) for message in (MLD1_JOIN, MLD2_REPORT, MLD2_QUERY)]
    benches = [
        Bench(IPV4, shared=shared, max_groups_per_port=20, max_sources_per_port=20)
        for shared in (False, True)
    ]
    outcomes = Counter()
    for _ in range(15_000):
        # Wrapping after the damage gives right checksums and lengths, so that parsing goes deep.
        wrap, message = chance.choice(messages)
        frame = wrap(mutated(message)) if chance.random() < 0.6 else mutated(chance.choice(frames))
        try:
            meaning = parse(frame)
        except MalformedPacket as error:
            meaning = error
        outcomes[type(meaning)] += 1
        if isinstance(meaning, Report | Query):
            bench = chance.choice(benches)
            bench.receive(meaning)
            bench.run_until(bench.now + 0.5)
            assert len(bench.filters) <= 20
            assert sum(len(wanted.sources) for wanted in bench.filters.values()) <= 20
    assert min(outcomes[kind] for kind in (Report, Query, Datagram, MalformedPacket)) > 300
    for bench in benches:
        bench.run_until(1e6, step=1e5)
        assert bench.filters == {}
