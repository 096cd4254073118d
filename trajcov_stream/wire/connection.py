"""A receiving socket that says, in order with its messages, when their connection ended."""

import struct
import time
from collections.abc import Callable
from typing import Any, Literal

import zmq

from .sockets import Socket, receive

Ending = Literal["unreachable", "rejected", "closed", "oversize"]
"""Nobody listens; the handshake failed; the peer went away; or it sent a message over the limit."""

NO_RECONNECT: dict[str, Any] = {"reconnect_ivl": 2**30}
"""Socket options for `open_socket`."""
_WATCHED = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
_LAST_MESSAGES_S = 0.05
_RETRY_S = 0.15


class Connection:
    """ZeroMQ would reconnect unseen, and queue a new connection's messages right behind the old one's; and
    after a message over the limit it would never reconnect. So each connection gets a socket of its own."""

    def __init__(self, open_socket: Callable[[], Socket], connect: Callable[[Socket], None]) -> None:
        self._open_socket, self._connect = open_socket, connect
        self._open()

    def _open(self) -> None:
        self.socket = self._open_socket()
        self.events = self.socket.get_monitor_socket(_WATCHED, f"inproc://events-{time.monotonic_ns()}")
        self._seen = 0
        self.due: float | None = None
        """When to call `renew`, on the monotonic clock. None while the connection lasts."""
        self._connect(self.socket)

    @property
    def established(self) -> bool:
        return self._seen == zmq.EVENT_HANDSHAKE_SUCCEEDED

    def read_events(self) -> None:
        while frames := receive(self.events):
            self._seen |= struct.unpack_from("=H", frames[0].bytes)[0]
        if self.due is None and self._seen & ~zmq.EVENT_HANDSHAKE_SUCCEEDED:
            worked = self._seen & zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.due = time.monotonic() + (_LAST_MESSAGES_S if worked else _RETRY_S)

    def renew(self) -> Ending | None:
        """If the connection is over and all its messages have been read, say how it ended and try again."""
        if self.due is None or time.monotonic() < self.due or self.socket.poll(0):
            return None
        self.read_events()
        ending: Ending = "rejected" if self._seen & zmq.EVENT_DISCONNECTED else "unreachable"
        if self._seen & zmq.EVENT_HANDSHAKE_SUCCEEDED:
            # ZeroMQ plans a retry after any failure of the link, but none after it has refused a message.
            ending = "closed" if self._seen & zmq.EVENT_CONNECT_RETRIED else "oversize"
        self.close()
        self._open()
        return ending

    def close(self) -> None:
        self.socket.disable_monitor()
        self.events.close(linger=0)
        self.socket.close(linger=0)
