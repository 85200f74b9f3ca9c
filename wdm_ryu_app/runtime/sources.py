"""Finds senders by their first packets, and forgets them when they fall silent."""

from collections import defaultdict

from wdm_ryu_app.control.desired import DesiredState
from wdm_ryu_app.control.groups import StreamKey
from wdm_ryu_app.control.search import Outcome
from wdm_ryu_app.openflow.entries import STREAM
from wdm_ryu_app.runtime.fabric import Fabric
from wdm_ryu_app.runtime.telemetry import Telemetry
from wdm_ryu_app.settings import Settings
from wdm_ryu_app.topology.model import Host

HELD_FRAMES_PER_PORT = 512


class Sources:
    def __init__(
        self, desired: DesiredState, fabric: Fabric, settings: Settings, telemetry: Telemetry
    ) -> None:
        self.desired = desired
        self._fabric = fabric
        self._settings = settings
        self._telemetry = telemetry
        self._heard: dict[str, dict[StreamKey, None]] = defaultdict(dict)  # by access port
        self._held: dict[int, tuple[str, list[bytes]]] = {}  # by stream: its port and frames
        self._room: dict[str, int] = defaultdict(lambda: HELD_FRAMES_PER_PORT)
        # Streams whose ingress entry has dropped packets. Older ones would arrive before a gap.
        self._gapped: set[int] = set()
        self._active: dict[int, dict[int, tuple[int, float]]] = {}  # dpid, stream: packets, when

    def hear(self, host: Host, key: StreamKey, frame: bytes, now: float) -> None:
        """Takes a packet that no ingress entry matched. It is sent on once its tree is there."""
        sender, number = self._sender(key), key.number
        if sender is None and not self._has_room(host.name):
            self._telemetry.drop(host.name, "stream_limit", now)
        elif sender is not None and (sender.node, sender.port) != (host.node, host.port):
            self._telemetry.drop(host.name, "wrong_port", now, f"{key} enters from {sender.name}")
        elif not self._room[host.name]:
            self._telemetry.drop(host.name, "tree_not_ready", now)
        else:
            self._room[host.name] -= 1
            self._held.setdefault(number, (host.name, []))[1].append(frame)
            if sender is None:
                self._heard[host.name][key] = None
                self.desired.groups.edit(key.group).sources[key.source] = host.name
            elif number in self.desired.senders and self._fabric.reconciler.is_installed(
                STREAM | number
            ):
                self.flush(number)

    def planned(self, number: int, outcome: Outcome | None) -> None:
        if outcome is None:
            self._gapped.discard(number)
        elif not outcome.served:
            self._gapped.add(number)

    def flush(self, number: int) -> None:
        """Sends a stream's held packets the way that its ingress entry now would."""
        flows = self._fabric.reconciler.actual(STREAM | number)
        origin = self.desired.senders.get(number)
        if number not in self._held or (origin and not flows):
            return  # in the second case, its tree is still being searched for
        port, frames = self._held.pop(number)
        self._room[port] += len(frames)
        if origin and number not in self._gapped:
            ingress = self._fabric.wiring.ingress(*origin)
            if switch := self._fabric.switches.get(ingress.dpid):
                switch.packet_out(flows.get(ingress, ()), frames)

    def expire(self, dpid: int, now: float) -> None:
        """Judges the streams that enter at this switch by its freshly read counters."""
        node = self._fabric.name(dpid)
        counters, before = self._fabric.counters[dpid], self._active.get(dpid, {})
        active = self._active[dpid] = {}
        for number, (key, sender) in self.desired.senders.items():
            if sender.node != node:
                continue
            packets, _ = counters.get(self._fabric.wiring.ingress(key, sender), (0, 0))
            seen, since = before.get(number, (None, now))
            if packets != seen:
                active[number] = packets, now
            elif now < since + self._settings.source_timeout_s:
                active[number] = packets, since
            else:
                self.desired.groups.forget_source(key)

    def _sender(self, key: StreamKey) -> Host | None:
        group = self.desired.groups.by_address.get(key.group)
        name = group.sources.get(key.source) if group else None
        return None if name is None else self.desired.network.hosts[name]

    def _has_room(self, port: str) -> bool:
        limit = self._settings.max_streams_per_port
        if len(self._heard[port]) >= limit:
            self._heard[port] = {key: None for key in self._heard[port] if self._sender(key)}
        return len(self._heard[port]) < limit
