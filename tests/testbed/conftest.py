"""One network with every awkward feature, shared by the end-to-end tests of a module."""

import json

import pytest

from mininet_scenarios.checks import wait_until
from mininet_scenarios.lab import open_lab


def awkward_network(encoding):
    """Only 007 converts, so the way to Lima goes out to 007 and back through New York.

    Oslo ==λ1== Zürich --λ1--> New York --λ2--> Lima
                  |               |
              São Paulo          007
    """
    named = "eth1" if encoding == "vlan" else ["eth1", "eth2", "eth3"]
    hosts = {
        "source": {"node": "Zürich"},
        "second source": {"node": "Zürich"},
        "local": {"node": "Zürich"},
        "New York": {"node": "New York"},
        "007": {"node": "007"},
        "lima": {"node": "Lima", "port": "to-lima"},
        "oslo": {"node": "Oslo"},
        "são": {"node": "São Paulo"},
        "hub1": {"node": "São Paulo", "port": 50, "shared": True},
        "hub2": {"node": "São Paulo", "port": 50, "shared": True},
    }
    return {
        "wavelengths": 3,
        "encoding": encoding,
        "nodes": {
            "Zürich": {},
            "New York": {"switch": {"vlan_base": 100}},
            "007": {"conversion": {"cost": 1}, "dpid": "0xabcdef0123456789"},
            "Lima": {},
            "Oslo": {},
            "São Paulo": {},
        },
        "links": [
            {"from": "Zürich", "to": "New York", "wavelengths": [1]},
            {"between": ["New York", "007"]},
            {"from": "New York", "to": "Lima", "wavelengths": [2]},
            {"between": ["Zürich", "Oslo"], "wavelengths": [1]},
            {"between": ["Zürich", "Oslo"], "wavelengths": [1]},
            {"between": ["Zürich", "São Paulo"], "ports": [named, named]},
        ],
        "hosts": {
            name: host | {"ip6": f"fd00::{number}"}
            for number, (name, host) in enumerate(hosts.items(), start=1)
        },
        "groups": [{"address": "239.9.0.0/16", "source": "second source"}],
    }


@pytest.fixture(scope="session")
def topology_file(tmp_path_factory):
    def write(encoding):
        path = tmp_path_factory.mktemp("network") / "awkward.json"
        path.write_text(json.dumps(awkward_network(encoding)))
        return path

    return write


@pytest.fixture(scope="module", params=["port", "vlan"])
def lab(request, topology_file):
    with open_lab(topology_file(request.param), "ryu", {"last_member_interval_s": 0.5}) as lab:
        yield lab


@pytest.fixture
def testbed(lab):
    """Every test ends with all leaving, after which no tree entry may remain."""
    mark = lab.controller.mark()
    yield lab.testbed
    lab.testbed.end_traffic()
    print(lab.controller.log(mark))
    wait_until(lambda: not lab.testbed.tree_entries(), "the last tree entry to go")
    assert "Traceback" not in lab.controller.log(mark)
