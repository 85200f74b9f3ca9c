"""Which stream holds each channel."""

from collections import OrderedDict
from collections.abc import Collection, Iterable, Set

from wdm_ryu_app.routing.occupancy import Occupancy
from wdm_ryu_app.routing.tree import Hop
from wdm_ryu_app.topology.model import Channel, Network


class Ledger:
    """A stream holds a channel from planning until `rest_s` after its last entry has gone.

    Transit entries match the channel alone, so without the rest a packet still in flight would
    follow the next holder's tree.
    """

    def __init__(self, network: Network, rest_s: float = 0) -> None:
        self.holders: dict[Channel, int] = {}
        self._network = network
        self._rest_s = rest_s
        self._occupancy = Occupancy.idle(network)
        self._offered = self._occupancy.free.copy()
        self._usable = self._offered.copy()
        self._held: dict[int, set[Channel]] = {}
        self._resting: OrderedDict[Channel, float] = OrderedDict()  # soonest first

    def occupancy(self, stream: int | None = None) -> Occupancy:
        """A copy of what is free for `stream`, which may take its own channels again."""
        free = self._occupancy.free.copy()
        if stream in self._held:
            usable = self._usable
            for fibre, wavelength in self._held[stream]:
                free[fibre, wavelength - 1] = usable[fibre, wavelength - 1]
        return Occupancy(free, self._occupancy.conversions.copy())

    def is_open(self, stream: int, channel: Channel) -> bool:
        fibre, wavelength = channel
        usable = self._usable[fibre, wavelength - 1]
        return bool(usable) and self.holders.get(channel, stream) == stream

    def claim(self, stream: int, channels: Iterable[Channel]) -> None:
        """Takes those of `channels` that no other stream holds."""
        free, holders = self._occupancy.free, self.holders
        for channel in channels:
            if channel not in holders:
                holders[channel] = stream
                self._held.setdefault(stream, set()).add(channel)
                free[channel[0], channel[1] - 1] = False
            elif self._resting and holders[channel] == stream:
                self._resting.pop(channel, None)

    def seize(self, stream: int, channels: Collection[Channel]) -> None:
        """Takes all of `channels`, whoever holds them."""
        for channel in channels:
            if channel in self.holders:
                self._resting.pop(channel, None)
                self._free(channel)
        self.claim(stream, channels)

    def release(self, stream: int, keep: Set[Channel], now: float) -> None:
        """Starts the rest of every channel of `stream` but `keep`. `advance` frees them."""
        if stream in self._held:
            for channel in self._held[stream] - keep:
                self._resting.setdefault(channel, now + self._rest_s)

    def advance(self, now: float) -> bool:
        """Frees the channels that have rested, and tells whether there were any."""
        resting = self._resting
        before = len(resting)
        while resting and next(iter(resting.values())) <= now:
            self._free(resting.popitem(last=False)[0])
        return len(resting) < before

    def close(self, channels: Iterable[Channel], fibres: Collection[int]) -> None:
        """Keeps exactly these channels and whole fibres from being handed out."""
        self._usable = self._offered.copy()
        self._usable[list(fibres)] = False
        for fibre, wavelength in channels:
            self._usable[fibre, wavelength - 1] = False
        free = self._occupancy.free
        free[:] = self._usable
        for fibre, wavelength in self.holders:
            free[fibre, wavelength - 1] = False

    def count_conversions(self, hops: Iterable[Hop], step: int) -> None:
        for fibre, feed, wavelength in hops:
            if feed is not None and feed != wavelength:
                self._occupancy.conversions[self._network.nodes[fibre.tail].index] += step

    def _free(self, channel: Channel) -> None:
        stream = self.holders.pop(channel)
        self._held[stream].remove(channel)
        if not self._held[stream]:
            del self._held[stream]
        cell = channel[0], channel[1] - 1
        self._occupancy.free[cell] = self._usable[cell]
