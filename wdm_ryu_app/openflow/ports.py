"""A switch's ports, under the numbers or names that the topology file uses for them."""

from collections.abc import Iterable, Set
from typing import Any

from wdm_ryu_app.openflow.framework import ofp
from wdm_ryu_app.topology.model import Port


class UnknownPortError(LookupError):
    """The switch has no port of this name."""


class Ports:
    def __init__(self, descriptions: Iterable[Any]) -> None:
        self.named: Set[str] = frozenset()  # the ports that the file calls by name
        self.names: dict[int, str] = {}
        self._numbers: dict[str, int] = {}
        self._up: set[int] = set()
        for description in descriptions:
            self.update(description)

    def update(self, description: Any, *, deleted: bool = False) -> None:
        number = description.port_no
        self._numbers.pop(self.names.pop(number, ""), None)
        self._up.discard(number)
        if deleted:
            return
        name = description.name.decode(errors="replace")
        self.names[number], self._numbers[name] = name, number
        if not (
            description.config & ofp.OFPPC_PORT_DOWN or description.state & ofp.OFPPS_LINK_DOWN
        ):
            self._up.add(number)

    def up(self) -> set[Port]:
        """The working ports, each under both its number and its name."""
        return {*self._up, *(self.names[number] for number in self._up)}

    def number(self, port: Port) -> int:
        if isinstance(port, int):
            return port
        if port not in self._numbers:
            raise UnknownPortError(f"no port is named {port!r}")
        return self._numbers[port]

    def label(self, number: int) -> Port:
        name = self.names.get(number)
        return name if name is not None and name in self.named else number
