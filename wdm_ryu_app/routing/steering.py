"""Wavelength policies and the load cost, as weights on the arcs. True costs are not changed."""

import numpy as np
from numpy.typing import NDArray

from wdm_ryu_app.routing.kernels.graph import DOWNSTREAM, Graph
from wdm_ryu_app.routing.kernels.jit import Floats
from wdm_ryu_app.routing.kernels.max_sum import count_lost_routes
from wdm_ryu_app.routing.occupancy import Occupancy
from wdm_ryu_app.topology.policy import RoutingOptions, WavelengthPolicy

# A policy's dislike of a channel, as a share of the cheapest fibre: it chooses wavelengths, and
# chooses routes only among those of equal cost.
_PREFERENCE = 1e-6
_MAX_SUM_SOURCES = 100


class Steering:
    def __init__(self, graph: Graph, offered: NDArray[np.bool_]) -> None:
        self._graph, self._offered = graph, offered
        self._channels = graph.arcs["channel"].copy()
        self._converting = np.flatnonzero(graph.arcs["conversions"])
        self._converters = graph.node_of[graph.arcs["tail"][self._converting]]

        links = graph.links[DOWNSTREAM]
        priced = links["cost"][(links["cost"] > 0) & np.isfinite(links["cost"])]
        self._unit = _PREFERENCE * float(priced.min() if len(priced) else 1)
        floors = np.zeros(len(links) + 1)
        floors[links["fibre"]] = links["cost"]
        straight = graph.arcs["conversions"] == 0
        surplus = np.zeros(offered.size + 1)
        surplus[self._channels[straight]] = graph.costs[straight]
        surplus -= floors[np.arange(len(surplus)) // graph.wavelengths]
        self._levelled = graph.costs - surplus[self._channels]  # all wavelengths priced alike

    def weights(self, options: RoutingOptions, occupancy: Occupancy) -> Floats:
        policy = options.wavelength_policy
        keeps_prices = policy == "cost" or options.algorithm in ("refine", "exact")
        weights = (self._graph.costs if keeps_prices else self._levelled).copy()
        if policy != "cost":
            dislike = np.zeros(self._offered.size + 1)
            dislike[:-1].reshape(self._offered.shape)[:] = self._dislike(policy, occupancy.free)
            weights += (dislike * self._unit)[self._channels]
        if options.load_cost:
            weights[self._converting] += options.load_cost * occupancy.conversions[self._converters]
        return weights

    def _dislike(self, policy: WavelengthPolicy, free: NDArray[np.bool_]) -> Floats:
        """From 0 to 1, by wavelength or by channel."""
        width, nodes = self._graph.wavelengths, self._graph.first_link.shape[1] - 1
        if policy == "first_fit":
            return np.arange(width) / width
        if policy == "max_sum":
            lost = np.zeros(free.shape)
            count_lost_routes(
                self._graph,
                np.array(free, np.bool_, order="C"),
                -(-nodes // _MAX_SUM_SOURCES),
                np.zeros((3, nodes), np.int64),
                np.zeros((nodes, width), np.int64),
                lost,
            )
            return lost / (float(lost.max(initial=0)) + 1)
        uses = np.count_nonzero(self._offered & ~free, axis=0)
        order = np.argsort(-uses if policy == "most_used" else uses, kind="stable")
        return np.argsort(order) / width
