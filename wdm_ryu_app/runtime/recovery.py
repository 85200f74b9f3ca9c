"""Where the desired state gives way to the switches: after a refusal, a restart or a reload."""

from collections.abc import Mapping
from functools import cache

from wdm_ryu_app.control.desired import DesiredState
from wdm_ryu_app.openflow.circuits import find_ingress, trace_tree
from wdm_ryu_app.openflow.entries import NUMBER_MASK, STREAM, is_stream
from wdm_ryu_app.openflow.wiring import Wiring
from wdm_ryu_app.runtime.access import Access
from wdm_ryu_app.runtime.fabric import Fabric
from wdm_ryu_app.topology.model import Channel


class Adoption:
    """After a start with no state, decisions wait until the switches have shown their streams."""

    def __init__(self, patience_s: float, *, possible: bool) -> None:
        self._patience_s = patience_s
        self._possible = possible
        self._deadline: float | None = None

    @property
    def pending(self) -> bool:
        return self._deadline is not None

    def begin(self, now: float) -> None:
        """A switch that we meet for the first time has an earlier run's streams."""
        if self._possible:
            self._possible, self._deadline = False, now + self._patience_s

    def ends(self, now: float, *, all_online: bool) -> bool:
        """True once, when it is time for `adopt_streams`."""
        if self._deadline is None or (now < self._deadline and not all_online):
            return False
        self._deadline = None
        return True


def reserve_channels(desired: DesiredState, fabric: Fabric, cookies: list[int]) -> None:
    """Gives these streams the channels that their entries touch, until they are cleared.

    An edited topology file may have put another stream's tree there. That tree gives way, unless
    its own entries are on the channel too.
    """
    forest = desired.forest

    @cache
    def touched(number: int) -> set[Channel]:
        return fabric.wiring.channels(fabric.reconciler.footprint(STREAM | number))

    for number in (cookie & NUMBER_MASK for cookie in cookies):
        holders = {c: forest.ledger.holders.get(c, number) for c in touched(number)}
        forest.seize(
            number, {c for c, by in holders.items() if by == number or c not in touched(by)}
        )


def keep_resting(
    desired: DesiredState, fabric: Fabric, holders: Mapping[Channel, int], old: Wiring
) -> None:
    """Carries the `old` wiring's `holders` over a reload, so that no channel misses its rest."""
    for channel, number in holders.items():
        desired.forest.ledger.claim(number, fabric.wiring.channels(old.flows_of(channel)))


def roll_back(desired: DesiredState, fabric: Fabric, number: int) -> None:
    """Makes a stream's tree what its switches have accepted. The rest is then cleared."""
    ingress = fabric.wiring.ingress(*desired.senders[number])
    flows = fabric.reconciler.presumed(STREAM | number)
    tree, hosts = trace_tree(fabric.wiring, ingress, flows)
    desired.forest.adopt(number, tree, hosts)


def adopt_streams(desired: DesiredState, fabric: Fabric, access: Access, now: float) -> int:
    """Keeps every stream in the switches flowing while queries find out who still wants it."""
    found = []
    for cookie in filter(is_stream, fabric.reconciler.cookies()):
        flows = fabric.reconciler.actual(cookie)
        origin = find_ingress(fabric.wiring, flows)
        if origin is None or origin[0].number != cookie & NUMBER_MASK:
            continue
        key, sender = origin
        desired.groups.edit(key.group).sources[key.source] = sender.name
        _, hosts = trace_tree(fabric.wiring, fabric.wiring.ingress(key, sender), flows)
        for port in sorted(hosts & desired.groups.access_ports.keys()):
            access.presume(port, key, now)
        found.append(key.number)
    desired.refresh()
    for number in found:
        if number in desired.forest.streams:
            roll_back(desired, fabric, number)
    return len(found)
