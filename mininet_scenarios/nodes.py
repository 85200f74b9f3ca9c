"""Mininet's classes, adapted to live in a sandbox and to describe links that already exist."""

import os
import re
import subprocess
from collections.abc import Container
from typing import Any

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import Host, Node, Switch

from mininet_scenarios.sandbox import Sandbox
from mininet_scenarios.switches import Switches
from wdm_ryu_app.errors import WdmError


def empty_mininet() -> Mininet:
    Mininet.inited = True  # or it would raise kernel limits for the whole machine
    return Mininet(controller=None, build=False)


def prompt_name(name: str, taken: Container[str]) -> str:
    """A name as one word that Mininet's prompt can read."""
    word = re.sub(r"[^\w.-]", "_", name)
    while word in taken:
        word += "_"
    return word


class _Sandboxed(Node):  # type: ignore[misc]
    shell: subprocess.Popen[Any] | None

    def __init__(self, name: str, sandbox: Sandbox, **parameters: Any) -> None:
        self._sandbox = sandbox
        super().__init__(name, **parameters)

    def _popen(self, cmd: list[str], **params: Any) -> subprocess.Popen[Any]:
        # mnexec starts a session itself, and would fork if it led one already.
        return self._sandbox.spawn(cmd, start_new_session=False, **params)

    def cleanup(self) -> None:
        """Closes the shell's terminal. The sandbox ends the shell."""
        if self.shell:
            self.inToNode.pop(self.master, None)
            self.outToNode.pop(self.master, None)
            self.stdin.close()
            os.close(self.slave)
            self.shell = None


class SandboxedHost(_Sandboxed, Host):  # type: ignore[misc]
    def startShell(self, mnopts: str | None = None) -> None:
        super().startShell(mnopts)
        # So that `ps` shows the numbers that `kill` takes. Its mounts are its own.
        self.cmd("mount --make-rprivate / && mount -t proc proc /proc")


class BridgeSwitch(_Sandboxed, Switch):  # type: ignore[misc]
    """What the prompt's `dpctl` and `switch` commands act on."""

    def __init__(self, name: str, switches: Switches, node: str, **parameters: Any) -> None:
        self._switches, self.node = switches, node
        super().__init__(name, dpid=f"{switches.network.nodes[node].dpid:x}", **parameters)

    def _popen(self, cmd: list[str], **params: Any) -> subprocess.Popen[Any]:
        return super()._popen(cmd, **{"env": self._switches.ovs[self.node].environment, **params})

    def dpctl(self, *arguments: str) -> str:
        try:
            return self._switches.ofctl(self.node, *arguments)
        except WdmError as error:
            return f"{error}\n"  # the prompt goes on to the next switch

    def start(self, controllers: object) -> None:
        self._switches.start_switch(self.node)

    def stop(self, deleteIntfs: bool = False) -> None:
        self._switches.stop_switch(self.node)


class ExistingLink(Link):  # type: ignore[misc]
    """Mininet runs several programs for each link it makes. One `ip -batch` made all of ours."""

    def __init__(self, *ends: tuple[Node, int, str]) -> None:
        self.intf1, self.intf2 = (
            Intf(name, node, port, self, moveIntfFn=self._ignore, up=None)
            for node, port, name in ends
        )
