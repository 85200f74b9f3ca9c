"""Checks a light-tree against the model. It shares no code with what builds trees."""

from collections.abc import Iterator, Mapping
from math import isclose

import numpy as np
from numpy.typing import NDArray

from wdm_ryu_app.routing.tree import Hop, LightTree
from wdm_ryu_app.topology.model import Network
from wdm_ryu_app.topology.policy import Bound

_Signal = tuple[str, int | None]  # a node, and the wavelength that arrives there


def violations(
    network: Network,
    tree: LightTree,
    bounds: Mapping[str, Bound],
    *,
    free: NDArray[np.bool_] | None = None,
    strict_tree: bool = False,
) -> list[str]:
    """Every rule that the tree breaks, in words. `bounds` holds every wanted receiver, by node."""
    problems = list(_membership(tree, bounds))
    feeders: dict[_Signal, Hop] = {}
    for hop in tree.hops:
        faults = list(_hop_faults(network, tree.source, hop, feeders, free))
        problems += [f"{hop.fibre.name} on wavelength {hop.wavelength} {f}" for f in faults]
        feeders.setdefault((hop.fibre.head, hop.wavelength), hop)
    if strict_tree:
        entries: dict[str, int] = {}
        for fibre in (hop.fibre for hop in tree.hops):
            if entries.setdefault(fibre.head, fibre.index) != fibre.index:
                problems.append(f"{fibre.head} is entered by more than one fibre")
    # Paths can be followed and priced only when the hops are sound.
    return problems or [*_deliveries(network, tree, bounds, feeders), *_costs(network, tree)]


def _membership(tree: LightTree, bounds: Mapping[str, Bound]) -> Iterator[str]:
    for node in bounds:
        if (node in tree.receivers) == (node in tree.blocked):
            yield f"{node} must be either served or blocked"
    for node in [*tree.receivers, *tree.blocked]:
        if node not in bounds:
            yield f"{node} is not a receiver"


def _hop_faults(
    network: Network,
    source: str,
    hop: Hop,
    feeders: Mapping[_Signal, Hop],
    free: NDArray[np.bool_] | None,
) -> Iterator[str]:
    fibre, feed, wavelength = hop
    if fibre.index >= len(network.fibres) or network.fibres[fibre.index].name != fibre.name:
        yield "is not in the network"
        return
    if wavelength not in network.fibres[fibre.index].costs:
        yield "is not offered"
    elif free is not None and not free[fibre.index, wavelength - 1]:
        yield "is not free"
    if fibre.head == source:
        yield "enters the source"
    if (fibre.head, wavelength) in feeders:
        yield f"enters {fibre.head} a second time on that wavelength"
    if feed is None:
        if fibre.tail != source:
            yield "has no feed, but does not leave the source"
    elif (fibre.tail, feed) not in feeders:
        yield f"is fed by wavelength {feed}, which no earlier hop brings to {fibre.tail}"
    elif feed != wavelength:
        converter = network.nodes[fibre.tail].converter
        if converter is None or converter.convert(feed, wavelength) is None:
            yield f"needs a conversion from {feed} that {fibre.tail} cannot make"


def _price(network: Network, hop: Hop) -> tuple[float, float]:
    """The hop's cost and delay."""
    fibre, converter = network.fibres[hop.fibre.index], network.nodes[hop.fibre.tail].converter
    cost, delay_ms = fibre.costs[hop.wavelength], fibre.delay_ms
    if converter and hop.feed and hop.feed != hop.wavelength:
        extra_cost, extra_delay_ms = converter.convert(hop.feed, hop.wavelength) or (0, 0)
        return cost + extra_cost, delay_ms + extra_delay_ms
    return cost, delay_ms


def _deliveries(
    network: Network, tree: LightTree, bounds: Mapping[str, Bound], feeders: Mapping[_Signal, Hop]
) -> Iterator[str]:
    idle = dict(feeders)
    for node, delivery in tree.receivers.items():
        signal: _Signal = node, delivery.wavelength
        if signal not in feeders and signal != (tree.source, None):
            yield f"wavelength {delivery.wavelength} does not reach {node}"
            continue
        conversions, delay_ms = 0, 0.0
        while hop := feeders.get(signal):
            idle.pop(signal, None)
            conversions += hop.feed not in (None, hop.wavelength)
            delay_ms += _price(network, hop)[1]
            signal = hop.fibre.tail, hop.feed
        path = f"{node} has {conversions} conversions and {delay_ms:g} ms"
        if conversions != delivery.conversions or not _same(delay_ms, delivery.delay_ms):
            yield f"{path}, not {delivery.conversions} and {delivery.delay_ms:g}"
        if not bounds[node].allows(conversions, delay_ms):
            yield f"{path}, which is over its bound"
    for hop in idle.values():
        yield f"{hop.fibre.name} on wavelength {hop.wavelength} serves no receiver"


def _costs(network: Network, tree: LightTree) -> Iterator[str]:
    cost = sum(_price(network, hop)[0] for hop in tree.hops)
    if not _same(cost, tree.cost):
        yield f"the cost is {cost:g}, not {tree.cost:g}"
    bound = tree.lower_bound
    if bound is not None and bound > cost and not _same(bound, cost):
        yield f"the lower bound {bound:g} is above the cost"
    if tree.optimal and (bound is None or not _same(bound, cost)):
        yield "the tree is called optimal, but no lower bound meets its cost"


def _same(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)
