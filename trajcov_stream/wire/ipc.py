"""Over ipc://, ZeroMQ discards what a held-back receiver has not read yet as soon as the sender hangs up."""

import os
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import zmq

from .sockets import Socket, receive


class Hangup:
    """Keeps a bound socket's connections open, after the socket has closed, until they have been read."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._events = socket.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._descriptors: set[int] = set()

    def update(self) -> None:
        while frames := receive(self._events):
            event, descriptor = struct.unpack("=HI", frames[0].bytes)
            if event == zmq.EVENT_ACCEPTED:
                self._descriptors.add(descriptor)
            else:
                self._descriptors.discard(descriptor)

    @contextmanager
    def delayed(self, abandoned: Callable[[], bool]) -> Iterator[None]:
        """Close the socket inside this."""
        self.update()
        self._socket.disable_monitor()
        self._events.close(linger=0)
        copies = []
        for descriptor in self._descriptors:
            with suppress(OSError):
                copies.append(os.dup(descriptor))
        try:
            yield
            while any(map(_unread_bytes, copies)) and not abandoned():
                time.sleep(0.01)
        finally:
            for copy in copies:
                os.close(copy)


def _unread_bytes(descriptor: int) -> int:
    """0 where the system cannot tell."""
    try:
        import fcntl
        import termios

        return struct.unpack("i", fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))[0]
    except (ImportError, OSError):
        return 0
