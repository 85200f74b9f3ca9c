"""What MaxSum weighs: the end-to-end capacity that taking a channel would destroy."""

import numpy as np
from numpy.typing import NDArray

from wdm_ryu_app.routing.kernels.graph import DOWNSTREAM, Graph
from wdm_ryu_app.routing.kernels.jit import Floats, Ints, kernel
from wdm_ryu_app.routing.kernels.workspace import NONE


@kernel
def count_lost_routes(
    graph: Graph, free: NDArray[np.bool_], stride: int, scratch: Ints, routes: Ints, lost: Floats
) -> None:
    """Adds to `lost[fibre, wavelength]` the routes through that channel that are wholly free.

    The routes are one with the fewest hops from every `stride`-th node to each other node.
    """
    order, parents, fibres = scratch[0], scratch[1], scratch[2]
    for source in range(0, len(order), stride):
        for node in range(len(order)):
            parents[node] = NONE
        for wavelength in range(graph.wavelengths):
            routes[source, wavelength] = 1
        order[0] = parents[source] = source
        done, found = 0, 1
        while done < found:
            node = order[done]
            done += 1
            first_link = graph.first_link[DOWNSTREAM]
            for index in range(first_link[node], first_link[node + 1]):
                link = graph.links[DOWNSTREAM, index]
                if parents[link.node] == NONE:
                    order[found], parents[link.node], fibres[link.node] = (
                        link.node,
                        node,
                        link.fibre,
                    )
                    found += 1
                    for wavelength in range(graph.wavelengths):
                        clear = routes[node, wavelength] * free[link.fibre, wavelength]
                        routes[link.node, wavelength] = clear
        for index in range(found - 1, 0, -1):
            node = order[index]
            for wavelength in range(graph.wavelengths):
                lost[fibres[node], wavelength] += routes[node, wavelength]
                routes[parents[node], wavelength] += routes[node, wavelength]
