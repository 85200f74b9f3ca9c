"""Starts an app on os-ken, which has no `ryu-manager` of its own."""

import logging
import warnings
from collections.abc import Iterable
from typing import Any

from wdm_ryu_app.settings import Address


def launch(app: str, listen: Address | None, options: Iterable[str] = ()) -> None:
    """Runs the app in module `app` until interrupted. `options` are as for `ryu-manager`."""
    warnings.filterwarnings("ignore", message=r"\s*Eventlet is deprecated")
    import eventlet

    eventlet.monkey_patch()
    from greenlet import GreenletExit

    from wdm_ryu_app.openflow import framework

    def join_all(threads: Iterable[Any]) -> None:
        for thread in threads:
            try:
                thread.wait()
            except GreenletExit:
                continue

    # os-ken cannot kill its threads, and so would not notice that a switch has hung up.
    framework.hub.spawn = eventlet.spawn
    framework.hub.kill = eventlet.kill
    framework.hub.joinall = join_all

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    logging.getLogger("os_ken").setLevel(logging.WARNING)
    arguments = list(options)
    if listen is not None:
        arguments += [f"--ofp-listen-host={listen.host}", f"--ofp-tcp-listen-port={listen.port}"]
    framework.cfg.CONF(args=arguments, project="wdm-ryu", default_config_files=[])
    manager = framework.app_manager.AppManager.get_instance()
    manager.load_apps([app])
    try:
        join_all(manager.instantiate_apps(**manager.create_contexts()))
    except KeyboardInterrupt:
        manager.close()
