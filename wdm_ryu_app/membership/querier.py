"""One address family on one port: who queries, how often, and whether a host is alone."""

import math

from wdm_ryu_app.membership.addresses import UNSPECIFIED, to_bytes
from wdm_ryu_app.membership.messages import IGMP_V1_RESPONSE_S, Query
from wdm_ryu_app.membership.packets import query_frame
from wdm_ryu_app.membership.settings import MembershipSettings

# Far shorter than the RFCs' defaults, so that members are soon relearnt after a restart.
_STARTUP_INTERVAL_S = 2
_STARTUP_RESPONSE_S = 1

_SOURCES_PER_QUERY = 64  # fits the least MTU of IPv6


class Querier:
    """General queries and the election (RFC 3376 section 6.6.2, RFC 3810 section 7.6.2)."""

    def __init__(self, address: str, settings: MembershipSettings) -> None:
        self._address = address
        self._settings = settings
        self._startup_interval_s = min(_STARTUP_INTERVAL_S, settings.query_interval_s / 4)
        self._startup_response_s = min(_STARTUP_RESPONSE_S, settings.query_response_s)
        self._startup_queries_left = 0
        self._reporters: dict[str, float] = {}  # the last two, and when each was last heard
        self._timing_from: Query | None = None  # the last query of the router that won
        self.due = math.inf  # the next general query; after a lost election, the takeover

    @property
    def running(self) -> bool:
        return self.due < math.inf

    @property
    def elected(self) -> bool:
        return self.running and self._timing_from is None

    @property
    def robustness(self) -> int:
        return (self._timing_from and self._timing_from.robustness) or self._settings.robustness

    @property
    def membership_s(self) -> float:
        """How long a report holds: the Group Membership Interval, or for ever while stopped."""
        if not self.running:
            return math.inf
        return self.robustness * self._interval_s + self._response_s

    @property
    def startup_s(self) -> float:
        """How long hosts take to answer all the start-up queries, or for ever while stopped."""
        if not self.running:
            return math.inf
        return self._settings.robustness * self._startup_interval_s + IGMP_V1_RESPONSE_S

    @property
    def _interval_s(self) -> float:
        other = self._timing_from
        return (other and other.interval_s) or self._settings.query_interval_s

    @property
    def _response_s(self) -> float:
        other = self._timing_from
        return max(other.max_response_s if other else 0, self._settings.query_response_s)

    def start(self, now: float) -> None:
        if not self.running:
            self._reporters = dict.fromkeys(self._reporters, now)
        self._startup_queries_left = self._settings.robustness
        self.due = now

    def stop(self) -> None:
        self.due = math.inf

    def general_query(self, now: float) -> bytes:
        """The query that is due. It also ends the term of a router that has gone silent."""
        self._timing_from = None
        self._reporters = self._recent_reporters(now)
        response_s, wait_s = self._settings.query_response_s, self._settings.query_interval_s
        if self._startup_queries_left:
            self._startup_queries_left -= 1
            response_s = self._startup_response_s
            if self._startup_queries_left:
                wait_s = self._startup_interval_s
        self.due = now + wait_s
        return self._frame(response_s)

    def specific_queries(self, group: str, sources: list[str], suppress: bool) -> list[bytes]:
        """Queries about some sources of a group or, with no sources, about the group."""
        response_s = self._settings.last_member_interval_s
        starts = range(0, max(1, len(sources)), _SOURCES_PER_QUERY)
        batches = [frozenset(sources[at : at + _SOURCES_PER_QUERY]) for at in starts]
        return [self._frame(response_s, group, batch, suppress) for batch in batches]

    def hear_query(self, query: Query, now: float) -> None:
        if self.running and _rank(query.sender) < _rank(self._address):
            self._timing_from = query
            self._startup_queries_left = 0
            self.due = now + self.robustness * self._interval_s + self._response_s / 2

    def hear_reporter(self, sender: str, now: float) -> bool:
        """Notes who reported, and returns whether no other host has lately."""
        if sender not in UNSPECIFIED:  # as any host may use until it has an address
            self._reporters.pop(sender, None)
            self._reporters[sender] = now
            if len(self._reporters) > 2:
                del self._reporters[next(iter(self._reporters))]
        return len(self._reporters) < 2 or len(self._recent_reporters(now)) < 2

    def _recent_reporters(self, now: float) -> dict[str, float]:
        since = now - self.membership_s
        return {host: heard for host, heard in self._reporters.items() if heard > since}

    def _frame(
        self,
        response_s: float,
        group: str | None = None,
        sources: frozenset[str] = frozenset(),
        suppress: bool = False,
    ) -> bytes:
        timing = self.robustness, self._interval_s
        return query_frame(Query(self._address, response_s, group, sources, suppress, *timing))


def _rank(address: str) -> tuple[bool, bytes]:
    """The lowest wins. 0.0.0.0 marks a switch's query, and never does (RFC 4541 section 2.1.1)."""
    return address in UNSPECIFIED, to_bytes(address)[-8:]  # IPv6 compares interface identifiers
