import pytest

from mininet_scenarios import frames
from mininet_scenarios.checks import wait_until
from tests.controller.rig import G1, G2, open_rig, square

pytestmark = pytest.mark.ovs


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    limits = {"max_groups_per_port": 2, "max_streams_per_port": 3}
    limits |= {"packet_in_rate": 5, "packet_in_burst": 30}
    limits |= {"source_timeout_s": 3, "audit_interval_s": 0.3}
    with open_rig(tmp_path_factory.mktemp("limits"), square(wavelengths=8), **limits) as rig:
        yield rig


def report(ip, group):
    return frames.igmp_report(ip, [(frames.ALLOW, group, ["10.0.0.1"])])


def test_a_host_gets_no_more_groups_than_its_limit(rig):
    groups = [f"239.2.0.{n}" for n in (1, 2, 3)]
    rig.switches.inject("b", *(report("10.0.0.2", group) for group in groups))
    rig.controller.wait_for("dropping packets from b: group_limit")
    rig.expect(groups[1], "b")
    rig.expect(groups[2])


def test_a_sender_gets_no_more_streams_than_its_limit_and_silent_ones_expire(rig):
    def sources():
        return [e for e in rig.switches.entries("C") if "nw_src=10.0.0.3" in e.match]

    rig.switches.inject("c", *(frames.datagram("10.0.0.3", f"239.3.0.{n}") for n in range(1, 6)))
    rig.controller.wait_for("dropping packets from c: stream_limit")
    wait_until(lambda: len(sources()) == 3, "three sources")
    wait_until(lambda: not sources(), "them to expire")
    rig.switches.send("c", "239.3.0.5")
    wait_until(sources, "there to be room again")


def test_a_malformed_report_is_dropped_and_the_next_one_works(rig):
    good = report("10.0.0.3", G1)
    rig.switches.inject("c", good[:-1] + b"\x63")
    rig.controller.wait_for(r"dropping packets from c: malformed \(wrong IGMP checksum\)")
    rig.expect(G1)
    rig.switches.inject("c", good)
    rig.expect(G1, "c")


def test_a_report_on_a_fibre_port_is_ignored(rig):
    rig.switches.ofctl("D", "packet-out", f"packet={report('10.0.0.4', G2).hex()} actions=13")
    rig.switches.join("c", "239.4.0.1", "a")
    rig.expect("239.4.0.1", "c")
    rig.expect(G2)
    rig.switches.leave("c", "239.4.0.1", "a")


def test_a_flooding_port_is_muted_in_its_switch_for_a_while(rig):
    def muted():
        rig.switches.inject("d", *[report("10.0.0.4", "239.5.0.1")] * 20)
        return any(
            "nw_proto=2" in e.match and e.actions == "drop" for e in rig.switches.entries("D")
        )

    wait_until(muted, "the switch to drop the flood")
    rig.switches.join("a", "239.5.0.2", "b")
    rig.expect("239.5.0.2", "a", source="b")
    wait_until(lambda: rig.switches.trace("d", G2).packet_ins, "data to be unaffected")

    def left():
        rig.switches.leave("d", "239.5.0.1", "a")
        return not rig.switches.trace("a", "239.5.0.1").hosts

    wait_until(left, "the port to be heard again")
