"""The controller's one cycle: events change the desired state, and `step` carries it out."""

from pathlib import Path

from wdm_ryu_app.control.desired import DesiredState
from wdm_ryu_app.control.health import SwitchState
from wdm_ryu_app.control.search import Outcome, Search
from wdm_ryu_app.control.store import Store, StoreError
from wdm_ryu_app.openflow.circuits import NO_CIRCUIT, build_circuit
from wdm_ryu_app.openflow.entries import NUMBER_MASK, STREAM, is_stream
from wdm_ryu_app.openflow.probes import parse_probe
from wdm_ryu_app.openflow.reconciler import REFUSAL_RETRY_S, Refusal
from wdm_ryu_app.openflow.standing import standing_cookie
from wdm_ryu_app.openflow.switch import Switch
from wdm_ryu_app.openflow.wiring import Wiring
from wdm_ryu_app.runtime.access import Access
from wdm_ryu_app.runtime.fabric import Fabric
from wdm_ryu_app.runtime.recovery import adopt_streams, roll_back
from wdm_ryu_app.runtime.reporter import Reporter
from wdm_ryu_app.runtime.telemetry import Telemetry
from wdm_ryu_app.settings import Settings
from wdm_ryu_app.topology.model import Network

TICK_S = 0.025
# Work is cut into slices, so that echo replies and barriers get their turn.
CHANGES_PER_STEP = 32
RETRIES_PER_TICK = 16


class Controller:
    """Nothing here blocks or yields, so green threads can share it without locks."""

    def __init__(self, network: Network, settings: Settings, now: float) -> None:
        self.settings = settings
        self.telemetry = Telemetry()
        self.desired = DesiredState(network, settings.channel_rest_s)
        self.fabric = Fabric(Wiring(network), settings, self.telemetry)
        self.access = Access(self.desired, self.fabric, settings, self.telemetry)
        self.store_error: StoreError | None = None  # the last write failed, and will be retried
        self._store = Store(Path(settings.state)) if settings.state else None
        self._reporter = Reporter(self.telemetry)
        self._ready: set[int] = set()  # online, and with their standing entries
        self._greeted: set[int] = set()  # have been ready at some time
        self._next_tick = now
        self._saved_out_of_service: set[str] = set()
        # With nothing stored, stream entries in a switch that we meet are an earlier run's.
        self._may_adopt = True
        self._adopting_until: float | None = None
        if self._store is not None:
            if self._store.damage:
                self.telemetry.note("controller", self._store.damage, warning=True)
            self.fabric.health.out_of_service = self._store.saved.out_of_service
            self.desired.restore(self._store.saved.groups, self._lost_host)
            self._may_adopt = not self._store.saved.groups
            if not self._may_adopt:
                count = len(self.desired.groups.by_address)
                self.telemetry.note("controller", f"restored {count} groups from {settings.state}")
        self.access.use(self.desired, now)
        self.desired.forest.set_outage(self.fabric.health.outage(network))
        self._publish(now, quietly=True)

    @property
    def network(self) -> Network:
        return self.desired.network

    @property
    def adopting(self) -> bool:
        """Waiting for the remaining switches, to take over their streams."""
        return self._adopting_until is not None

    @property
    def busy(self) -> bool:
        """Whether `step` has more to do at once."""
        return self.desired.forest.busy and not self.adopting

    def packet_in(self, switch: Switch, port: int, frame: bytes, now: float) -> None:
        host = self.fabric.wiring.access_ports[switch.dpid].get(switch.ports.label(port))
        if (probe := parse_probe(frame)) is not None:
            self.fabric.probe_returned(switch, port, probe)
        elif host is not None:
            self.access.receive(host, frame, now)
        else:
            self.telemetry.dropped.labels("not_an_access_port").inc()

    def set_in_service(self, fibre: str, in_service: bool) -> None:
        names = self.fabric.health.out_of_service
        (names.discard if in_service else names.add)(fibre)
        self.fabric.changed.update(self.fabric.wiring.nodes)

    def improve(self, search: Search, outcome: Outcome, saving: float) -> bool:
        """Moves a stream to the result of a fresh search, if it saves more than that fraction."""
        stream = self.desired.forest.streams.get(search.stream)
        cost = stream.outcome.tree.cost if stream else 0
        if self.adopting or not self.desired.forest.improve(search, outcome, saving):
            return False
        key, _ = self.desired.senders[search.stream]
        self.telemetry.note("tree", f"{key} moves from cost {cost:g} to {outcome.tree.cost:g}")
        return True

    def reload(self, network: Network, now: float) -> None:
        """Does what a restart would, but keeps the connections and the membership timers."""
        self.step(now)
        old = self.desired
        self.desired = DesiredState(network, self.settings.channel_rest_s)
        self.desired.restore(old.records(), self._lost_host)
        self.desired.unsaved.update(old.groups.by_address)
        self.fabric.health.out_of_service &= {fibre.name for fibre in network.fibres}
        self.fabric.use(Wiring(network))
        for cookie in self.fabric.reconciler.cookies():
            self.fabric.reconciler.want(cookie, NO_CIRCUIT)
            self._claim(cookie)
        self.access.use(self.desired, now)
        self.desired.forest.set_outage(self.fabric.health.outage(network))
        self._publish(now, quietly=True)
        self.step(now)

    def step(self, now: float) -> None:
        forest = self.desired.forest
        tick = now >= self._next_tick
        if tick:
            self._next_tick = now + TICK_S
            self.fabric.advance(now)
            self.access.advance(now)
            forest.advance(now)
        self._follow_switches(now)
        self.desired.refresh()
        if not self.adopting:
            forest.decide(CHANGES_PER_STEP, RETRIES_PER_TICK if tick else 0)
        self._publish(now)
        self._save(retry=tick)
        self.fabric.install(now, streams=not self.adopting)
        self._follow_reconciler(now)

    def close(self) -> None:
        """Leaves the entries in the switches, so that streams outlive the controller."""
        if self._store is not None:
            self._store.close()

    def _follow_switches(self, now: float) -> None:
        fabric, forest = self.fabric, self.desired.forest
        for dpid, surprises in fabric.readings:
            streams = [cookie for cookie in surprises if is_stream(cookie)]
            for cookie in streams:
                self._claim(cookie)
            if streams and self._may_adopt and dpid not in self._greeted:
                self._may_adopt, self._adopting_until = False, now + self.settings.recovery_s
            self.access.sources.expire(dpid, now)
        fabric.readings.clear()

        if fabric.changed:
            outage = fabric.health.outage(self.network)
            self._reporter.outage(self.network, forest.outage, outage)
            forest.set_outage(outage)
            for dpid in fabric.changed:
                if fabric.health.state(dpid) is SwitchState.READY and dpid not in self._ready:
                    continue  # its hosts are queried once it has its standing entries
                if fabric.health.state(dpid) is not SwitchState.READY:
                    self._ready.discard(dpid)
                self.access.review(dpid, now)
            fabric.changed.clear()

        deadline = self._adopting_until
        if deadline is not None and (now >= deadline or not forest.outage.offline):
            self._adopting_until = None
            count = adopt_streams(self.desired, fabric, self.access, now)
            self.telemetry.note("controller", f"adopted {count} streams from the switches")

    def _publish(self, now: float, *, quietly: bool = False) -> None:
        """Hands each revised stream's entries to the reconciler."""
        revised: dict[int, bool] = {}
        for key, revision in self.desired.collect():
            revised[revision.stream] = revised.get(revision.stream, False) or revision.repair
            if not quietly:
                self._reporter.revised(key, revision, now)
        wiring = self.fabric.wiring
        for number, urgent in revised.items():
            circuit = NO_CIRCUIT
            if (stream := self.desired.forest.streams.get(number)) is not None:
                ingress = wiring.ingress(*self.desired.senders[number])
                circuit = build_circuit(wiring, ingress, stream.outcome)
            self.fabric.reconciler.want(STREAM | number, circuit, urgent=urgent)
            self.access.sources.planned(number, stream.outcome if stream else None)

    def _save(self, *, retry: bool) -> None:
        unsaved, out_of_service = self.desired.unsaved, self.fabric.health.out_of_service
        dirty = unsaved or out_of_service != self._saved_out_of_service
        if self._store is None or not dirty:
            unsaved.clear()
            return
        if self.store_error and not retry:
            return
        try:
            self._store.write(
                {group: self.desired.record(group) for group in unsaved}, out_of_service
            )
        except StoreError as error:
            if not self.store_error:
                self.telemetry.note("controller", f"{error}; carrying on", warning=True)
            self.store_error = error
        else:
            unsaved.clear()
            self.store_error, self._saved_out_of_service = None, set(out_of_service)

    def _follow_reconciler(self, now: float) -> None:
        reconciler, wiring = self.fabric.reconciler, self.fabric.wiring
        for refusal in reconciler.refusals:
            self._refused(refusal, now)
        reconciler.refusals.clear()
        for cookie in reconciler.settled:
            if is_stream(cookie):
                number = cookie & NUMBER_MASK
                in_use = wiring.channels(reconciler.leftovers(cookie))
                self.desired.forest.release(number, now, in_use)
                self.access.sources.flush(number)
                if reconciler.is_installed(cookie):
                    self._reporter.installed(number, now)
        reconciler.settled.clear()
        for dpid in reconciler.online - self._ready:
            if dpid in wiring.nodes and reconciler.is_installed(standing_cookie(dpid)):
                self._greet(dpid, now)

    def _greet(self, dpid: int, now: float) -> None:
        self._greeted.add(dpid)
        self._ready.add(dpid)
        self.access.review(dpid, now)
        self.telemetry.note("switch", f"switch {self.fabric.name(dpid)} is ready")
        if self._ready >= self.fabric.wiring.nodes.keys():
            self.telemetry.note("switch", f"all {len(self.network.nodes)} switches are ready")

    def _refused(self, refusal: Refusal, now: float) -> None:
        number, node = refusal.cookie & NUMBER_MASK, self.fabric.name(refusal.dpid)
        what = "one of its standing entries"
        if is_stream(refusal.cookie):
            what = "to remove an old entry"
            if number in self.desired.forest.streams:
                what = f"an entry of {self.desired.senders[number][0]}"
                self._reporter.refused(number)
                self.desired.forest.avoid(number, node, now + REFUSAL_RETRY_S)
                roll_back(self.desired, self.fabric, number)
        self.telemetry.refusals.labels(node).inc()
        self.telemetry.note(
            "switch", f"switch {node} refused {what}: {refusal.error}", warning=True
        )

    def _claim(self, cookie: int) -> None:
        """Keeps other streams off the channels that this cookie's entries still touch."""
        if is_stream(cookie):
            channels = self.fabric.wiring.channels(self.fabric.reconciler.actual(cookie))
            self.desired.forest.ledger.claim(cookie & NUMBER_MASK, channels)

    def _lost_host(self, group: str, host: str) -> None:
        message = f"{host} is no longer in the topology, and so no longer in group {group}"
        self.telemetry.note("controller", message, warning=True)
