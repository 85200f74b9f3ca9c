"""Puts a switch into service once it has its standing entries, and so can hear its hosts."""

from wdm_ryu_app.openflow.standing import standing_cookie
from wdm_ryu_app.runtime.access import Access
from wdm_ryu_app.runtime.fabric import Fabric
from wdm_ryu_app.runtime.telemetry import Telemetry


class Greeter:
    def __init__(self, fabric: Fabric, access: Access, telemetry: Telemetry) -> None:
        self.met: set[int] = set()  # the switches that have been in service at some time
        self._in_service: set[int] = set()
        self._fabric = fabric
        self._access = access
        self._telemetry = telemetry

    def review(self, dpid: int, now: float) -> None:
        """Follows a change in a switch's state or ports."""
        if not self._fabric.health.is_ready(dpid):
            self._in_service.discard(dpid)
        elif dpid not in self._in_service:
            return  # the answers to a query would be lost
        self._access.review(dpid, now)

    def greet_newcomers(self, now: float) -> None:
        reconciler, nodes = self._fabric.reconciler, self._fabric.wiring.nodes
        for dpid in reconciler.online - self._in_service:
            if dpid in nodes and reconciler.is_installed(standing_cookie(dpid)):
                self.met.add(dpid)
                self._in_service.add(dpid)
                self._access.review(dpid, now)
                self._telemetry.note("switch", f"switch {nodes[dpid].name} is ready")
                if self._in_service >= nodes.keys():
                    self._telemetry.note("switch", f"all {len(nodes)} switches are ready")
