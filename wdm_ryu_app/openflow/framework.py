"""Ryu or os-ken: whichever has launched this process. They differ only in names."""

import sys
from importlib import import_module
from typing import Any

NAME = "ryu" if "ryu.base.app_manager" in sys.modules else "os_ken"


def _module(path: str) -> Any:
    return import_module(f"{NAME}.{path}")


app_manager = _module("base.app_manager")
cfg = _module("cfg")
controller = _module("controller.controller")
handler = _module("controller.handler")
hub = _module("lib.hub")
ofp_event = _module("controller.ofp_event")
ofp = _module("ofproto.ofproto_v1_3")
parser = _module("ofproto.ofproto_v1_3_parser")

App: Any = app_manager.RyuApp if NAME == "ryu" else app_manager.OSKenApp
