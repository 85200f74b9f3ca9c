"""The querier, with its timers shortened."""

import socket

import pytest

from mininet_scenarios import frames
from mininet_scenarios.checks import wait_until
from mininet_scenarios.lab import open_lab
from mininet_scenarios.narration import check_delivery, join_all

pytestmark = pytest.mark.ovs

GROUP, GROUP6 = "239.1.1.1", "ff1e::1"


def test_members_that_answer_queries_stay_and_silent_ones_time_out(topology_file):
    settings = {"query_interval_s": 2, "query_response_s": 0.5}
    with open_lab(topology_file("vlan"), "ryu", settings) as (testbed, _):
        testbed.force_versions("oslo", igmp=1)
        testbed.force_versions("second source", mld=1)
        testbed.force_versions("local", igmp=2)
        sender, sender6 = testbed.send("source", GROUP), testbed.send("hub1", GROUP6)
        answering = join_all(testbed, sender, ["local", "são"])
        answering6 = join_all(testbed, sender6, ["local", "second source"])

        # An IGMPv1 host leaves without a word. Lima's kernel knows nothing of its report.
        [departing] = join_all(testbed, sender, ["oslo"])
        report = frames.igmp_report(
            testbed.network.hosts["lima"].ip, [(frames.TO_EXCLUDE, GROUP, [])]
        )
        with testbed.host_namespaces["lima"].open_socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
            raw.sendto(report, ("eth0", 0))
        wait_until(lambda: "lima" in testbed.trace("source", GROUP).hosts, "lima to be served")
        assert departing.tally(sender, sender.next_packets(20)) == (20, 0, 0)
        departing.leave()

        check_delivery(testbed, sender, answering)
        for stream, receivers in ((sender, answering), (sender6, answering6)):
            assert all(receiver.tally(stream).exactly_once for receiver in receivers)
