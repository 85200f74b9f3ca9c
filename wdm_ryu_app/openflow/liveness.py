"""Tells a dead switch from one that has only lost its controller.

Its neighbours send it probes. While it forwards, one of its standing entries returns them.
"""

from collections import Counter
from collections.abc import Mapping, Set
from functools import partial

from wdm_ryu_app.openflow.connection import Answers
from wdm_ryu_app.openflow.entries import Output
from wdm_ryu_app.openflow.probes import Probe, probe_frame, reflector_address
from wdm_ryu_app.openflow.switch import Switch
from wdm_ryu_app.topology.model import Network, Port

PROBE_INTERVAL_S = 0.2
MISSES_WHEN_DEAD = 5


class Liveness:
    def __init__(self, network: Network) -> None:
        self._missed: Counter[tuple[int, int]] = Counter()  # by (switch, neighbour)
        self._unconfirmed: set[tuple[int, Switch]] = set()
        self._targets: dict[str, int] = {}
        self._ways: dict[int, dict[int, list[Port]]] = {}
        self.use(network)

    def use(self, network: Network) -> None:
        """Finds each switch's neighbours, and their ports that carry light both ways."""
        dpids = {name: node.dpid for name, node in network.nodes.items()}
        self._targets = {reflector_address(dpid): dpid for dpid in dpids.values()}
        self._ways = {dpid: {} for dpid in dpids.values()}
        arriving = {(f.head, f.head_ports[w]) for f in network.fibres for w in f.costs}
        for fibre in network.fibres:
            ports = dict.fromkeys(fibre.tail_ports[wavelength] for wavelength in fibre.costs)
            if both := [port for port in ports if (fibre.tail, port) in arriving]:
                self._ways[dpids[fibre.head]].setdefault(dpids[fibre.tail], []).extend(both)

    def probe(self, dpid: int, switches: Mapping[int, Switch]) -> bool:
        """Sends a round of probes, and tells whether every neighbour has given the switch up."""
        verdicts = []
        for neighbour, ports in self._ways[dpid].items():
            switch = switches.get(neighbour)
            up: Set[Port] = switch.ports.up() if switch else frozenset()
            port = next((port for port in ports if port in up), None)
            if switch is None or port is None:
                continue
            verdicts.append(self._missed[dpid, neighbour] >= MISSES_WHEN_DEAD)
            if (dpid, switch) not in self._unconfirmed:
                probe = Probe(neighbour, switch.ports.number(port), reflector_address(dpid))
                switch.packet_out([Output(port)], [probe_frame(probe)])
                # A miss counts only once the neighbour has sent the probe: it may just be slow.
                self._unconfirmed.add((dpid, switch))
                switch.connection.request([], partial(self._sent, dpid, switch))
        return bool(verdicts) and all(verdicts)

    def returned(self, probe: Probe) -> None:
        if probe.destination in self._targets:
            self._missed[self._targets[probe.destination], probe.dpid] = 0

    def forget(self, dpid: int) -> None:
        """For a switch that has connected or been lost."""
        self._unconfirmed = {pair for pair in self._unconfirmed if pair[1].dpid != dpid}
        for neighbour in self._ways.get(dpid, ()):
            del self._missed[dpid, neighbour]

    def _sent(self, dpid: int, switch: Switch, _: Answers) -> None:
        self._unconfirmed.discard((dpid, switch))
        self._missed[dpid, switch.dpid] += 1
