"""Sits in the control channel, to watch it and to give Open vSwitch a lesser switch's faults."""

import socket
import struct
from collections import defaultdict
from contextlib import suppress
from threading import Lock, Thread

ERROR, EXPERIMENTER, FEATURES_REPLY, PACKET_OUT, FLOW_MOD, GROUP_MOD = 1, 4, 6, 13, 14, 15
MULTIPART = 18
BUNDLE_CONTROL, BUNDLE_ADD, COMMIT = 2300, 2301, 4
BAD_EXPERIMENTER, BAD_ACTION, OUT_OF_GROUPS = (1, 3), (2, 0), (6, 3)  # (type, code)
SILENCE = "silence"  # the message is lost, with no error


def bundle_part(message):
    """The extension's message type, or None."""
    return int.from_bytes(message[12:16]) if message[1] == EXPERIMENTER else None


def is_commit(message):
    return bundle_part(message) == BUNDLE_CONTROL and int.from_bytes(message[20:22]) == COMMIT


def adds_group(message):
    return message[1] == GROUP_MOD and message[8:10] == b"\0\0"


class Tap:
    """`faults[dpid]` is given each message for that switch, and may return an error for it."""

    def __init__(self, port):
        self.sent = defaultdict(list)  # by dpid
        self.faults = {}
        self._port = port
        self._server = socket.create_server(("127.0.0.1", 0))
        self.target = f"tcp:127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def requests(self, dpid):
        """The multipart requests so far: one in a handshake, and two in an audit."""
        return sum(message[1] == MULTIPART for message in self.sent[dpid])

    def _accept(self):
        with suppress(OSError):
            while True:
                Thread(target=self._carry, args=self._server.accept()[:1], daemon=True).start()

    def _carry(self, switch):
        dpid, writing = None, Lock()

        def upwards():
            nonlocal dpid
            with suppress(OSError):
                for message in messages_from(switch):
                    if message[1] == FEATURES_REPLY:
                        dpid = int.from_bytes(message[8:16])
                    with writing:
                        controller.sendall(message)
            with suppress(OSError):
                controller.shutdown(socket.SHUT_RDWR)

        address = "127.0.0.1", self._port
        with suppress(OSError), switch, socket.create_connection(address) as controller:
            for end in (switch, controller):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            Thread(target=upwards, daemon=True).start()
            for message in messages_from(controller):
                self.sent[dpid].append(message)
                error = self.faults.get(dpid, lambda _: None)(message)
                if not error:
                    switch.sendall(message)
                elif error != SILENCE:
                    body = message[4:8] + struct.pack("!HH", *error) + message[:64]
                    with writing:
                        controller.sendall(struct.pack("!BBH", 4, ERROR, 4 + len(body)) + body)
            switch.shutdown(socket.SHUT_RDWR)


def messages_from(end):
    with end.makefile("rb") as stream:
        while len(header := stream.read(8)) == 8:
            yield header + stream.read(int.from_bytes(header[2:4]) - 8)
