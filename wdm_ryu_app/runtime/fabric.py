"""The connected switches: their state, their tables, and the changes on their way to them."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from wdm_ryu_app.control.health import Health, SwitchState
from wdm_ryu_app.openflow.entries import Reading, Slot
from wdm_ryu_app.openflow.framework import ofp
from wdm_ryu_app.openflow.liveness import PROBE_INTERVAL_S, Liveness
from wdm_ryu_app.openflow.probes import Probe
from wdm_ryu_app.openflow.reconciler import Change, Reconciler
from wdm_ryu_app.openflow.switch import Switch
from wdm_ryu_app.openflow.wiring import Wiring
from wdm_ryu_app.runtime.telemetry import Telemetry
from wdm_ryu_app.settings import Settings

# Reading a table costs the controller time, so large networks are audited less often.
AUDITED_ENTRIES_PER_S = 300
BARRIER_TIMEOUT_S = 30.0


class Fabric:
    """After any call, the caller looks at `changed` and `readings`, and empties them."""

    def __init__(self, wiring: Wiring, settings: Settings, telemetry: Telemetry) -> None:
        self.wiring = wiring
        self.switches: dict[int, Switch] = {}  # those that are not in the topology too
        self.reconciler = Reconciler(wiring)
        self.health = Health(settings.hold_down_s)
        self.changed: set[int] = set()  # switches whose state or ports have changed
        self.readings: deque[tuple[int, set[int]]] = deque()  # a switch, its unexpected cookies
        # By switch: each entry's packets at the last audit, and their rate since the one before.
        self.counters: dict[int, dict[Slot, tuple[int, float]]] = {}
        self.probe_listeners: list[Callable[[Switch, int, Probe], None]] = []
        self._settings = settings
        self._telemetry = telemetry
        self._liveness = Liveness(wiring.network)
        self._reading: dict[int, bool] = {}  # reads under way, and whether another must follow
        # The file now calls these switches' ports by other names, so our copy of their tables
        # would make an entry look both missing and stale.
        self._relabelled: set[int] = set()
        self._read_at: dict[int, float] = {}
        self._next_audit = self._next_probe = 0.0

    def name(self, dpid: int) -> str:
        return self.wiring.nodes[dpid].name if dpid in self.wiring.nodes else f"{dpid:016x}"

    def use(self, wiring: Wiring) -> None:
        self.wiring = self.reconciler.wiring = wiring
        self._liveness.use(wiring.network)
        self.changed.update(wiring.nodes)
        for switch in self.switches.values():
            self._configure(switch)

    def connect(self, switch: Switch) -> None:
        if (old := self.switches.get(switch.dpid)) is not None:
            self.lose(old)
            old.connection.close()
        self.switches[switch.dpid] = switch
        self._liveness.forget(switch.dpid)
        self._configure(switch)
        if switch.dpid not in self.wiring.nodes:
            message = f"switch {switch.dpid:016x} is not in the topology; leaving it alone"
            self._telemetry.note("switch", message, warning=True)

    def lose(self, switch: Switch) -> None:
        dpid = switch.dpid
        del self.switches[dpid]
        self._reading.pop(dpid, None)
        self._relabelled.discard(dpid)
        self._liveness.forget(dpid)
        self.reconciler.lose(dpid)
        self._set_state(dpid, SwitchState.OFFLINE, "has lost its connection; its streams stay")

    def update_port(self, switch: Switch, status: Any, now: float) -> None:
        switch.ports.update(status.desc, deleted=status.reason == ofp.OFPPR_DELETE)
        self.health.set_ports(switch.dpid, switch.ports.up(), now)
        self.changed.add(switch.dpid)
        if status.reason != ofp.OFPPR_MODIFY and switch.ports.named:
            self.audit(switch)  # a name may now stand for another number

    def entry_removed(self, switch: Switch, notice: Any) -> None:
        match = switch.decode_match(notice.match)
        entry = Slot(switch.dpid, notice.table_id, notice.priority, match)
        if self.reconciler.relies_on(notice.cookie, entry):
            self.audit(switch)

    def probe_returned(self, switch: Switch, port: int, probe: Probe) -> None:
        if switch.ports.label(port) in self.wiring.fibre_ports[switch.dpid]:
            self._liveness.returned(probe)
        for listener in self.probe_listeners:
            listener(switch, port, probe)

    def audit(self, switch: Switch) -> None:
        """Reads a switch's table, so that the reconciler mends what it did not expect."""
        if switch.dpid not in self.wiring.nodes and switch.dpid not in self.reconciler.online:
            return
        if switch.dpid in self._reading:
            self._reading[switch.dpid] = True
        else:
            self._reading[switch.dpid] = False
            switch.read(partial(self._read, switch))

    def install(self, now: float, *, streams: bool) -> None:
        if self._relabelled:
            return
        for dpid, changes in self.reconciler.step(now, streams=streams).items():
            self.switches[dpid].install(changes, partial(self._confirm, dpid))

    def advance(self, now: float) -> None:
        if self.health.advance(now):
            self.changed.update(self.wiring.nodes)
        if now >= self._next_probe:
            self._next_probe = now + PROBE_INTERVAL_S
            self._watch(now)
        if now >= self._next_audit:
            self._audit_next(now)

    def _audit_next(self, now: float) -> None:
        idle = (self.switches.keys() & self.wiring.nodes.keys()) - self._reading.keys()
        if idle:
            read_at, dpid = min((self._read_at.get(dpid, 0), dpid) for dpid in idle)
            if now >= read_at + self._settings.audit_interval_s:
                self._next_audit = now + len(self.counters.get(dpid, ())) / AUDITED_ENTRIES_PER_S
                self.audit(self.switches[dpid])

    def _watch(self, now: float) -> None:
        for dpid in self.wiring.nodes.keys() - self.switches.keys():
            if self._liveness.probe(dpid, self.switches):
                self._set_state(dpid, SwitchState.DEAD, "does not forward; routing around it")
            else:
                self._set_state(dpid, SwitchState.OFFLINE, "may be forwarding again")
        for switch in list(self.switches.values()):
            since = switch.connection.waiting_since
            if since is not None and now > since + BARRIER_TIMEOUT_S:
                self.lose(switch)
                switch.connection.close()

    def _configure(self, switch: Switch) -> None:
        if (node := self.wiring.nodes.get(switch.dpid)) is not None:
            switch.settings = node.switch
            named = self.wiring.port_names(switch.dpid)
            if named != switch.ports.named and switch.dpid in self.reconciler.online:
                self._relabelled.add(switch.dpid)
            switch.ports.named = named
        self.audit(switch)

    def _read(self, switch: Switch, readings: dict[Slot, Reading] | str) -> None:
        dpid, now = switch.dpid, time.monotonic()
        elapsed = now - self._read_at.get(dpid, 0)
        self._read_at[dpid] = now
        again = self._reading.pop(dpid)
        expected = dpid in self._relabelled
        if not again:
            self._relabelled.discard(dpid)
        if isinstance(readings, str):
            message = f"switch {self.name(dpid)} refused to list its entries: {readings}"
            self._telemetry.note("switch", message, warning=True)
        else:
            self._count(dpid, readings, elapsed)
            self._compare(switch, readings, now, expect_news=expected)
        if again:
            self.audit(switch)

    def _count(self, dpid: int, readings: dict[Slot, Reading], elapsed: float) -> None:
        before = self.counters.get(dpid, {})
        self.counters[dpid] = {
            entry: (packets, max(0, packets - before.get(entry, (packets,))[0]) / elapsed)
            for entry, (_, _, packets) in readings.items()
        }

    def _compare(
        self, switch: Switch, readings: dict[Slot, Reading], now: float, *, expect_news: bool
    ) -> None:
        dpid = switch.dpid
        was_online = dpid in self.reconciler.online
        surprises = self.reconciler.read(dpid, readings)
        self.readings.append((dpid, surprises))
        if not was_online:
            self.health.set_ports(dpid, switch.ports.up(), now)
            self.health.set_state(dpid, SwitchState.READY)
            self.changed.add(dpid)
        elif surprises and not expect_news:
            message = f"switch {self.name(dpid)} has entries other than we left; mending them"
            self._telemetry.note("switch", message, warning=True)

    def _confirm(self, dpid: int, change: Change, errors: dict[Slot, str]) -> None:
        self.reconciler.confirm(dpid, change, errors, time.monotonic())

    def _set_state(self, dpid: int, state: SwitchState, news: str) -> None:
        if self.health.state(dpid) is not state:
            seen = dpid in self.counters
            self.health.set_state(dpid, state)
            self.changed.add(dpid)
            if seen:  # at start-up, a switch that has yet to connect is no news
                self._telemetry.note("switch", f"switch {self.name(dpid)} {news}", warning=True)
