"""What the lab tests share."""

import json
import re
from contextlib import contextmanager

from mininet_scenarios.checks import wait_until
from mininet_scenarios.controller import Controller
from mininet_scenarios.dummy import DummyTestbed
from tests.controller.rig import Rig
from tests.lab.tap import Tap
from wdm_ryu_app import load_topology

NOBODY = "unix:nobody"
OUR_GROUPS = range(0x57D00000, 0x57E00000)


def write(folder, document, name="net.json"):
    (folder / name).write_text(json.dumps(document))
    return folder / name


@contextmanager
def tapped_rig(folder, document, framework=None, **settings):
    topology = write(folder, document)
    with (
        Controller(topology, folder, framework, {"hold_down_s": 0.01, **settings}) as controller,
        Tap(controller.port) as tap,
        DummyTestbed(load_topology(topology), NOBODY) as switches,
    ):
        wait_until_listening(controller)
        aim(switches, tap.target)
        controller.wait_until_ready()
        yield Rig(switches, controller, topology), tap
        assert "Traceback" not in controller.log()


def wait_until_listening(controller):
    controller.wait_for(r"waiting for \d+ switches", timeout_s=600)  # it may compile its kernels


def aim(switches, target, nodes=None):
    """A switch calls a new target at once, but one that has refused it only every 8 s."""
    for ovs in set(switches.ovs.values()):
        rack = [node for node in nodes or switches.ovs if switches.ovs[node] is ovs]
        bridges = (switches.wiring.bridges[node] for node in rack)
        ovs.vsctl(["set", "controller", bridge, f'target="{target}"'] for bridge in bridges)


def vsctl(switches, node, *command):
    switches.ovs[node].vsctl([command])


def groups_of(switches, node):
    return {int(n) for n in re.findall(r"group_id=(\d+)", switches.ofctl(node, "dump-groups"))}


def groups_in_use(switches, node):
    actions = " ".join(entry.actions for entry in switches.entries(node))
    return {int(n) for n in re.findall(r"group:(\d+)", actions)}


def expect_groups(switches, **counts):
    """Waits until each switch has this many groups of ours, all of them in use."""

    def as_expected(node):
        ours = {group for group in groups_of(switches, node) if group in OUR_GROUPS}
        used = {group for group in groups_in_use(switches, node) if group in OUR_GROUPS}
        return ours == used and len(ours) == counts.get(node, 0)

    wait_until(lambda: all(map(as_expected, switches.network.nodes)), f"groups {counts}")


def contents(switches):
    """Every entry and group of every switch."""
    return {
        node: (sorted(entry[:5] for entry in switches.entries(node)), groups_of(switches, node))
        for node in switches.network.nodes
    }
