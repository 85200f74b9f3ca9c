"""Hosts' kernels, Open vSwitch and the stock ryu-manager together, in both encodings."""

import itertools
import re
import time

import pytest

import wdm_ryu_app as wdm
from mininet_scenarios.checks import wait_until
from mininet_scenarios.narration import check_blocked, join_all
from wdm_ryu_app.routing.tree import Reason

pytestmark = pytest.mark.ovs

RATE = 400
_numbers = itertools.count(1)


def new_group(version=4):
    number = next(_numbers)
    return f"239.2.0.{number}" if version == 4 else f"ff1e::{number:x}"


def observe(testbed, sender, receivers, on_link=None):
    """Asserts that each gets every packet once, and no other link any. Returns the channels."""
    hosts = sorted(receiver.host for receiver in receivers) if on_link is None else on_link

    def installed():
        # Switches clear a branch independently, so for a moment part of it leads nowhere.
        trace = testbed.trace(sender.host, sender.group)
        return trace.hosts == hosts and len(trace.hops) == len(trace.tree().hops) and trace

    lit = {(hop.fibre.name, hop.wavelength) for hop in wait_until(installed, f"only {hosts}").hops}
    for receiver in receivers:
        receiver.wait_for(sender)

    def quiet_elsewhere():
        # A datapath can lag behind its entries, so a host that just left may get a few more.
        with testbed.capture() as capture:
            numbers = sender.next_packets(30)
        for receiver in receivers:
            assert receiver.tally(sender, numbers) == (30, 0, 0), receiver.host
        stream = sender.group, sender.address
        return (sorted(capture.hosts(*stream)), set(capture.channels(*stream))) == (hosts, lit)

    wait_until(quiet_elsewhere, f"{lit} and the links of {hosts} alone to carry it", 2)
    return lit


def test_start_up_is_quiet(lab):
    log = lab.controller.log()
    start_up = log[: log.index("all 6 switches are ready")]
    assert not re.search(r"(?i)traceback|warning|deprecat|error|exception|greened", start_up)
    assert set(re.findall(r"switch (.+) is ready", start_up)) == set(lab.testbed.network.nodes)


def test_the_planned_wavelengths_carry_a_hairpin_with_drop_and_continue(testbed):
    sender = testbed.send("source", new_group(), RATE)
    receivers = join_all(testbed, sender, ["lima", "New York", "007", "local"])
    channels = observe(testbed, sender, receivers)
    planned = wdm.plan(testbed.network, "Zürich", ["Lima", "New York", "007"])
    assert channels == {(hop.fibre.name, hop.wavelength) for hop in planned.hops}
    assert channels == {
        ("Zürich->New York", 1),
        ("New York->007", 1),
        ("007->New York", 2),
        ("New York->Lima", 2),
    }


def test_joins_and_leaves_do_not_disturb_another_receiver(testbed):
    sender = testbed.send("source", new_group(), RATE)
    [steady] = join_all(testbed, sender, ["007"])
    for others in (["lima", "oslo"], ["New York", "local", "são"]):
        for receiver in join_all(testbed, sender, others):
            receiver.leave()
        assert observe(testbed, sender, [steady]) == {("Zürich->New York", 1), ("New York->007", 1)}
    assert steady.tally(sender).exactly_once


@pytest.mark.parametrize("version", [4, 6])
def test_a_receiver_that_comes_first_gets_the_very_first_packets(testbed, version):
    receiver = testbed.join("lima", group := new_group(version))
    time.sleep(0.3)  # for its report, of which nothing can be seen until there is a source
    sender = testbed.send("source", group, rate=50, count=15)
    assert receiver.tally(sender, sender.finish()) == (15, 0, 0)


def test_a_sender_that_comes_first_lights_nothing_until_someone_joins(testbed):
    sender = testbed.send("source", new_group(), RATE)
    assert observe(testbed, sender, []) == set()
    assert len(observe(testbed, sender, [testbed.join("oslo", sender.group)])) == 1


@pytest.mark.parametrize(
    ("version", "forced"), [(4, {"igmp": 2}), (6, {"mld": 1})], ids=["IGMPv2", "MLDv1"]
)
def test_older_hosts_join_and_leave(testbed, version, forced):
    testbed.force_versions("007", **forced)
    try:
        sender = testbed.send("source", new_group(version), RATE)
        with testbed.join("007", sender.group) as receiver:
            observe(testbed, sender, [receiver])
        assert observe(testbed, sender, []) == set()
    finally:
        testbed.force_versions("007")


@pytest.mark.parametrize("version", [4, 6], ids=["IGMPv3", "MLDv2"])
def test_each_source_has_its_own_tree_and_lists_choose_among_them(testbed, version):
    group = new_group(version)
    first, second = (testbed.send(host, group, RATE) for host in ("source", "second source"))
    both = testbed.join("oslo", group)
    including = testbed.join("são", group, include=["source"])
    excluding = testbed.join("local", group, exclude=["source"])
    one = observe(testbed, first, [both, including])
    other = observe(testbed, second, [both, excluding])
    assert (len(one), len(other)) == (2, 1)
    assert one.isdisjoint(other)


def test_policy_names_the_source_of_an_any_source_join(testbed):
    receiver = testbed.join("oslo", "239.9.0.1")
    wait_until(lambda: testbed.trace("second source", "239.9.0.1").hosts, "a tree before traffic")
    observe(testbed, testbed.send("second source", "239.9.0.1", RATE), [receiver])


def test_a_hub_keeps_its_stream_while_one_member_remains(testbed):
    sender = testbed.send("source", new_group(), RATE)
    leaving, staying = join_all(testbed, sender, ["hub1", "hub2"])
    leaving.leave()
    sender.next_packets(RATE * 3 // 2)  # longer than the querier waits for other members
    assert staying.tally(sender).exactly_once


def test_a_stream_from_a_hub_is_not_sent_back_into_it(testbed):
    sender = testbed.send("hub1", new_group(), RATE)
    receivers = join_all(testbed, sender, ["hub2", "local"])
    observe(testbed, sender, receivers, on_link=["local"])


def test_a_blocked_receiver_is_served_when_a_channel_comes_free(lab, testbed):
    first, second, third = (testbed.send("source", new_group(), RATE) for _ in range(3))
    [leaving], [staying] = (join_all(testbed, sender, ["oslo"]) for sender in (first, second))
    freed = observe(testbed, first, [leaving])
    kept = observe(testbed, second, [staying])
    assert freed | kept == {("Zürich->Oslo", 1), ("Zürich->Oslo#2", 1)}
    waiting = testbed.join("oslo", third.group)
    check_blocked(lab, third, "oslo", Reason.NO_WAVELENGTH)
    leaving.leave()
    assert observe(testbed, third, [waiting]) == freed
    assert staying.tally(second).exactly_once


def test_unwatched_sources_and_local_noise_cause_no_stream_of_packet_ins(testbed):
    ovs, port = testbed.ovs["Oslo"], testbed.wiring.interface_of("oslo").number

    def packet_ins():
        for _ in range(2):  # the second round of statistics is wholly after this call
            ovs.appctl("revalidator/wait")
        entries = testbed.entries("Oslo")
        return sum(
            entry.packets
            for entry in entries
            if "CONTROLLER" in entry.actions
            and set(re.findall(r"in_port=(\d+)", entry.match)) <= {str(port)}
            and "dl_type=0x88cc" not in entry.match
        )

    before = packet_ins()
    unwatched = [new_group(4), new_group(6)]
    noise = ["224.0.0.251", "ff02::fb", "ff02::1", "ff02::1:ff00:1"]
    senders = [testbed.send("oslo", group, RATE) for group in unwatched + noise]
    for group in unwatched + noise:
        wait_until(lambda group=group: not testbed.trace("oslo", group).packet_ins, group)
    settled = packet_ins()
    assert settled > before  # the sources were seen, so these counters do count
    senders[-1].next_packets(100)
    assert packet_ins() - settled < 10  # a host's own reports may fall in between
