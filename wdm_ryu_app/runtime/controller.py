"""The controller's one cycle: events change the desired state, and `step` carries it out."""

from wdm_ryu_app.control.desired import DesiredState
from wdm_ryu_app.control.search import Outcome, Search
from wdm_ryu_app.control.store import StoreError
from wdm_ryu_app.openflow.circuits import NO_CIRCUIT, Circuit, build_circuit
from wdm_ryu_app.openflow.entries import NUMBER_MASK, STREAM, is_stream
from wdm_ryu_app.openflow.probes import parse_probe
from wdm_ryu_app.openflow.reconciler import REFUSAL_RETRY_S, Refusal
from wdm_ryu_app.openflow.switch import Switch
from wdm_ryu_app.openflow.wiring import Wiring
from wdm_ryu_app.runtime import recovery
from wdm_ryu_app.runtime.access import Access
from wdm_ryu_app.runtime.fabric import Fabric
from wdm_ryu_app.runtime.greeter import Greeter
from wdm_ryu_app.runtime.reporter import Reporter
from wdm_ryu_app.runtime.saver import Saver
from wdm_ryu_app.runtime.telemetry import Telemetry
from wdm_ryu_app.settings import Settings
from wdm_ryu_app.topology.model import Network

TICK_S = 0.025
# Work is cut into slices, so that echo replies and barriers get their turn.
CHANGES_PER_STEP = 32
RETRIES_PER_TICK = 16


class Controller:
    """Nothing here blocks or yields, so green threads can share it without locks.

    Each item leaves its queue before it is handled, so one that raises is not met again.
    """

    def __init__(self, network: Network, settings: Settings, now: float) -> None:
        self.settings = settings
        self.telemetry = Telemetry()
        self.fabric = Fabric(Wiring(network), settings, self.telemetry)
        self._reporter = Reporter(self.telemetry)
        self._saver = Saver(settings.state, self.telemetry)
        self._revised: dict[int, bool] = {}  # streams to publish, and whether each is a repair
        self._next_tick = now

        groups, self.fabric.health.out_of_service = self._saver.saved
        self.desired = DesiredState(network, settings.channel_rest_s)
        self.desired.restore(groups, self._reporter.lost_host)
        if groups:
            count = len(self.desired.groups.by_address)
            self.telemetry.note("controller", f"restored {count} groups from {settings.state}")
        self._adoption = recovery.Adoption(settings.recovery_s, possible=not groups)
        self._access = Access(self.desired, self.fabric, settings, self.telemetry, now)
        self._greeter = Greeter(self.fabric, self._access, self.telemetry)
        self.desired.forest.set_outage(self.fabric.health.outage(network))
        self._publish(now, quietly=True)

    @property
    def network(self) -> Network:
        return self.desired.network

    @property
    def store_error(self) -> StoreError | None:
        """Why the state file lacks the latest changes. Each tick tries again."""
        return self._saver.error

    @property
    def busy(self) -> bool:
        """Whether `step` has more to do at once."""
        return self.desired.forest.busy and not self._adoption.pending

    def step(self, now: float) -> None:
        forest = self.desired.forest
        tick = now >= self._next_tick
        if tick:
            self._next_tick = now + TICK_S
            self.fabric.advance(now)
            self._access.advance(now)
            forest.advance(now)
        self._follow_switches(now)
        self.desired.refresh()
        adopting = self._adoption.pending
        if not adopting:
            forest.decide(CHANGES_PER_STEP, RETRIES_PER_TICK if tick else 0)
        self._publish(now)
        if tick or not self.store_error:
            self._saver.save(self.desired, self.fabric.health.out_of_service, adopting=adopting)
        self.fabric.install(now, streams=not adopting)
        self._follow_reconciler(now)

    def packet_in(self, switch: Switch, port: int, frame: bytes, now: float) -> None:
        host = self.fabric.wiring.access_ports[switch.dpid].get(switch.ports.label(port))
        if host is not None:
            self._access.receive(switch, port, host, frame, now)
        elif (probe := parse_probe(frame)) is not None:
            self.fabric.probe_returned(switch, port, probe)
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
        if self._adoption.pending or not self.desired.forest.improve(search, outcome, saving):
            return False
        key, _ = self.desired.senders[search.stream]
        self.telemetry.note("tree", f"{key} moves from cost {cost:g} to {outcome.tree.cost:g}")
        return True

    def reload(self, network: Network, now: float) -> None:
        """Does what a restart would, but keeps the connections and the membership timers."""
        self.step(now)
        fabric, old, old_wiring = self.fabric, self.desired, self.fabric.wiring
        self.desired = DesiredState(network, self.settings.channel_rest_s)
        self.desired.restore(old.records(), self._reporter.lost_host)
        self.desired.unsaved |= old.unsaved
        fabric.health.out_of_service &= {fibre.name for fibre in network.fibres}
        fabric.use(Wiring(network))

        holders = old.forest.ledger.holders
        cookies = sorted({*fabric.reconciler.cookies(), *(STREAM | n for n in holders.values())})
        recovery.reserve_channels(self.desired, fabric, list(filter(is_stream, cookies)))
        recovery.keep_resting(self.desired, fabric, holders, old_wiring)
        for cookie in cookies:  # those that are still wanted get their entries back below
            fabric.reconciler.want(cookie, NO_CIRCUIT)
        self._access.use(self.desired)
        self.desired.forest.set_outage(fabric.health.outage(network))
        self._publish(now, quietly=True)
        self.step(now)

    def close(self) -> None:
        """Leaves the entries in the switches, so that streams outlive the controller."""
        self._saver.close()

    def _follow_switches(self, now: float) -> None:
        fabric, forest = self.fabric, self.desired.forest
        while fabric.readings:
            dpid, surprises = fabric.readings.popleft()
            if streams := sorted(filter(is_stream, surprises)):
                recovery.reserve_channels(self.desired, fabric, streams)
                if dpid not in self._greeter.met:
                    self._adoption.begin(now)
            self._access.sources.expire(dpid, now)

        if fabric.changed:
            outage = fabric.health.outage(self.network)
            self._reporter.outage(self.network, forest.outage, outage)
            forest.set_outage(outage)
        while fabric.changed:
            self._greeter.review(fabric.changed.pop(), now)

        if self._adoption.ends(now, all_online=not forest.outage.offline):
            count = recovery.adopt_streams(self.desired, fabric, self._access, now)
            self.telemetry.note("controller", f"adopted {count} streams from the switches")

    def _publish(self, now: float, *, quietly: bool = False) -> None:
        """Hands each revised stream's entries to the reconciler."""
        revised = self._revised
        for key, revision in self.desired.collect():
            revised[revision.stream] = revised.get(revision.stream, False) or revision.repair
            if not quietly:
                self._reporter.revised(key, revision, now)
        for number in list(revised):
            urgent, stream = revised.pop(number), self.desired.forest.streams.get(number)
            outcome = stream.outcome if stream else None
            circuit = self._circuit(number, outcome) if outcome else NO_CIRCUIT
            self.fabric.reconciler.want(STREAM | number, circuit, urgent=urgent)
            self._access.sources.planned(number, outcome)

    def _circuit(self, number: int, outcome: Outcome) -> Circuit:
        wiring = self.fabric.wiring
        return build_circuit(wiring, wiring.ingress(*self.desired.senders[number]), outcome)

    def _follow_reconciler(self, now: float) -> None:
        reconciler = self.fabric.reconciler
        while reconciler.settled:
            if is_stream(cookie := reconciler.settled.popleft()):
                self._settled(cookie, now)
        while reconciler.refusals:
            self._refused(reconciler.refusals.popleft(), now)
        self._greeter.greet_newcomers(now)

    def _settled(self, cookie: int, now: float) -> None:
        reconciler, number = self.fabric.reconciler, cookie & NUMBER_MASK
        beyond_plan = {} if reconciler.is_as_planned(cookie) else reconciler.footprint(cookie)
        self.desired.forest.release(number, now, in_use=self.fabric.wiring.channels(beyond_plan))
        self._access.sources.flush(number)
        if reconciler.is_installed(cookie):
            self._reporter.installed(number, now)

    def _refused(self, refusal: Refusal, now: float) -> None:
        number, node = refusal.cookie & NUMBER_MASK, self.fabric.name(refusal.dpid)
        if not is_stream(refusal.cookie):
            what = "one of its standing entries"
        elif number not in self.desired.forest.streams:
            what = "a change to a stream that has ended"
        else:
            what = f"an entry of {self.desired.senders[number][0]}"
            self.desired.forest.avoid(number, node, now + REFUSAL_RETRY_S)
            recovery.roll_back(self.desired, self.fabric, number)
        self._reporter.refused(number, node, what, refusal.error)
