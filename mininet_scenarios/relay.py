"""A program that carries connections from the switches' namespace to a controller outside it.

Its arguments are the controller's host and port, then the descriptors of listening sockets.
"""

import socket
import sys
from contextlib import suppress
from threading import Thread


def _copy(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def _carry(switch: socket.socket, address: tuple[str, int]) -> None:
    # While the controller is away the switch is hung up on, and tries again by itself.
    with suppress(OSError), switch, socket.create_connection(address) as controller:
        replies = Thread(target=_copy, args=(controller, switch))
        replies.start()
        _copy(switch, controller)
        replies.join()


def _serve(listener: socket.socket, address: tuple[str, int]) -> None:
    while True:
        Thread(target=_carry, args=(listener.accept()[0], address)).start()


if __name__ == "__main__":
    host, port, *descriptors = sys.argv[1:]
    first, *others = (socket.socket(fileno=int(descriptor)) for descriptor in descriptors)
    for other in others:
        Thread(target=_serve, args=(other, (host, int(port)))).start()
    _serve(first, (host, int(port)))
