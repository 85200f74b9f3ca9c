"""Distances over the fibres alone. They ignore wavelengths, so they are cheap and never too big."""

import numpy as np

from wdm_ryu_app.routing.kernels.graph import DOWNSTREAM
from wdm_ryu_app.routing.kernels.heap import clear, is_empty, pop, push
from wdm_ryu_app.routing.kernels.jit import routine
from wdm_ryu_app.routing.kernels.workspace import NONE, WAITING, Workspace


@routine
def estimate(work: Workspace, direction: int) -> None:
    """Fills `work.estimates[direction]`.

    DOWNSTREAM gives the least delay from the source. UPSTREAM gives the least cost to a waiting
    receiver, with that way's lag as the tie.
    """
    state, queue, estimates = work.state[0], work.queue, work.estimates
    links, first_link = work.graph.links, work.graph.first_link
    clear(queue)
    for node in range(len(work.nodes)):
        if direction == DOWNSTREAM:
            starts = node == state.source
        else:
            index = work.nodes[node].receiver
            starts = index != NONE and work.receivers[index].status == WAITING
        here = estimates[direction, node]
        here.key, here.tie, here.hops = 0.0 if starts else np.inf, 0.0, 0
        if starts:
            push(queue, node, 0.0, 0.0, 0)
    while not is_empty(queue):
        node, near_key, near_tie = pop(queue)
        for index in range(first_link[direction, node], first_link[direction, node + 1]):
            link = links[direction, index]
            key = near_key + (link.delay if direction == DOWNSTREAM else link.cost)
            tie = near_tie + link.delay * state.lag_per_ms
            far = estimates[direction, link.node]
            if key < far.key or (key == far.key and tie < far.tie):
                far.key, far.tie, far.hops = key, tie, estimates[direction, node].hops + 1
                push(queue, link.node, key, tie, 0)
