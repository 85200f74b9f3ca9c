"""The hosts' side: reports and first packets come in, and queries go out."""

from collections.abc import Iterable

from wdm_ryu_app.control.desired import DesiredState
from wdm_ryu_app.control.groups import StreamKey
from wdm_ryu_app.membership.filters import SourceFilter
from wdm_ryu_app.membership.packets import Datagram, MalformedPacket, Query, Report, parse
from wdm_ryu_app.membership.router import Event, FilterChanged, MembershipRouter, SendQuery
from wdm_ryu_app.openflow.circuits import Circuit
from wdm_ryu_app.openflow.entries import Output
from wdm_ryu_app.openflow.probes import Probe, parse_probe
from wdm_ryu_app.openflow.standing import Traffic, standing_cookie, standing_flows
from wdm_ryu_app.openflow.switch import Switch
from wdm_ryu_app.runtime.fabric import Fabric
from wdm_ryu_app.runtime.limiter import Limiter
from wdm_ryu_app.runtime.sources import Sources
from wdm_ryu_app.runtime.telemetry import Telemetry
from wdm_ryu_app.settings import Settings
from wdm_ryu_app.topology.model import Host, Node


class Access:
    def __init__(
        self,
        desired: DesiredState,
        fabric: Fabric,
        settings: Settings,
        telemetry: Telemetry,
        now: float,
    ) -> None:
        self.sources = Sources(desired, fabric, settings, telemetry)
        self._desired = desired
        self._fabric = fabric
        self._telemetry = telemetry
        self._membership = MembershipRouter(settings.membership)
        self._limiter = Limiter(settings.packet_in_rate, settings.packet_in_burst)
        self._muted: set[tuple[str, Traffic]] = set()  # as the standing entries have it
        self._attached: dict[str, Host] = {}
        for address, group in desired.groups.by_address.items():
            for port, wanted in group.members.items():
                self._membership.restore(port, address, wanted, now)
        self.use(desired)

    def use(self, desired: DesiredState) -> None:
        """Carries on with a reloaded topology."""
        for port in self._desired.groups.access_ports.keys() - desired.groups.access_ports.keys():
            self._membership.detach(port)
            self._attached.pop(port, None)
        self._desired = desired
        self.sources.use(desired)
        for node in desired.network.nodes.values():
            self._stand(node)

    def presume(self, port: str, key: StreamKey, now: float) -> None:
        """A switch delivers this stream here, so the port is a member until queries tell."""
        wanted = SourceFilter(False, frozenset([key.source]))
        self._handle(self._membership.restore(port, key.group, wanted, now, provisional=True), now)

    def review(self, dpid: int, now: float) -> None:
        """Follows a change in a switch's state or ports."""
        health = self._fabric.health
        for port, host in self._fabric.wiring.access_ports[dpid].items():
            if not health.is_ready(dpid):
                self._attached.pop(host.name, None)
                self._membership.suspend(host.name)
            elif not health.is_up(dpid, port):
                self._attached.pop(host.name, None)
                self._handle(self._membership.detach(host.name), now)
            elif self._attached.get(host.name) != host:
                self._attached[host.name] = host
                self._handle(self._membership.attach(host.name, now, shared=host.shared), now)

    def receive(self, switch: Switch, port: int, host: Host, frame: bytes, now: float) -> None:
        message: Probe | Report | Query | Datagram | MalformedPacket | None
        try:
            message = parse_probe(frame) or parse(frame)
        except MalformedPacket as error:
            message = error
        if not self._admit(host.name, message, now):
            self._telemetry.drop(host.name, "rate_limit", now)
        elif isinstance(message, MalformedPacket):
            self._telemetry.drop(host.name, "malformed", now, str(message))
        elif isinstance(message, Probe):  # a fibre may be plugged in here by mistake
            self._fabric.probe_returned(switch, port, message)
        elif isinstance(message, Datagram):
            self.sources.hear(host, StreamKey(message.source, message.group), frame, now)
        elif message is not None:
            if host.name not in self._attached:  # it spoke before its switch was greeted
                self.review(switch.dpid, now)
            self._handle(self._membership.receive(host.name, message, now), now)

    def advance(self, now: float) -> None:
        self._handle(self._membership.advance(now), now)
        self._limiter.advance(now)
        self._follow_limiter()

    def _admit(self, port: str, message: object, now: float) -> bool:
        kinds, cost = [Traffic.REPORTS, Traffic.DATA], 1  # rubbish could have come either way
        if isinstance(message, Report):
            kinds, cost = [Traffic.REPORTS], max(1, len(message.records))
        elif isinstance(message, Datagram):
            kinds = [Traffic.DATA]
        elif isinstance(message, Probe):
            kinds = [Traffic.PROBES]
        verdicts = [self._limiter.admit(port, kind, cost, now) for kind in kinds]
        if not all(verdicts):
            self._follow_limiter()
        return all(verdicts)

    def _follow_limiter(self) -> None:
        network = self._desired.network
        toggled = self._muted ^ self._limiter.muted.keys()
        self._muted = set(self._limiter.muted)
        for port, _ in toggled:
            if port in network.hosts:
                self._stand(network.nodes[network.hosts[port].node])

    def _stand(self, node: Node) -> None:
        flows = standing_flows(self._fabric.wiring, node, self._muted)
        self._fabric.reconciler.want(standing_cookie(node.dpid), Circuit(flows, {}))

    def _handle(self, events: Iterable[Event], now: float) -> None:
        network = self._desired.network
        for event in events:
            if isinstance(event, FilterChanged):
                self._desired.groups.report(event.port, event.group, event.filter)
            elif isinstance(event, SendQuery):
                host = network.hosts[event.port]
                if switch := self._fabric.switches.get(network.nodes[host.node].dpid):
                    switch.packet_out([Output(host.port)], [event.frame])
            else:
                self._telemetry.drop(event.port, event.reason, now)
