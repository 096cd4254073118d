"""Read-only subscriptions to running services. They can never hold a service back."""

import secrets
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Self

import zmq

from ..blocks import Span
from ..config import Config
from .addresses import PUBLISHED_BY, SERVICES, connect_address
from .frames import BadMessage, unpack
from .messages import LATEST, EstimateMessage, read
from .sockets import Sockets, receive
from .status import ServiceStatus

Published = Span | EstimateMessage | ServiceStatus


class Feed:
    """Topics are samples, causal, trajectories, estimate and status. It reconnects by itself.

    With `latest`, spectral also sends the estimate that it made last. A message that cannot be read raises
    BadMessage, and the feed can go on being used.
    """

    def __init__(self, config: Config, topics: Iterable[str], *, latest: bool = False) -> None:
        topics = list(topics)
        services = SERVICES if "status" in topics else [PUBLISHED_BY[topic] for topic in topics]
        self._sockets = Sockets(config.security)
        addresses = (connect_address(config.bus, service, "observers") for service in services)
        self.socket = self._sockets.client(zmq.SUB, *addresses, rcvhwm=64)
        for topic in topics + [LATEST + secrets.token_hex(8)] * latest:
            self.socket.subscribe(topic)

    def receive(self, timeout_s: float | None = None) -> Published | None:
        """None if nothing came in time."""
        frames = receive(self.socket)
        if frames is None and self.socket.poll(
            None if timeout_s is None else max(0, round(timeout_s * 1000))
        ):
            frames = receive(self.socket)
        return None if frames is None else read(unpack(frames))

    async def receive_async(self, timeout_s: float | None = None) -> Published | None:
        """The same under asyncio. It always lets other tasks run, and cancelling it loses no message."""
        import asyncio

        loop = asyncio.get_running_loop()
        readable, descriptor = asyncio.Event(), self.socket.fileno()
        await asyncio.sleep(0)
        loop.add_reader(descriptor, readable.set)
        try:
            async with asyncio.timeout(timeout_s):
                # The descriptor signals changes only, so the socket is tried before each wait.
                while (frames := receive(self.socket)) is None:
                    await readable.wait()
                    readable.clear()
        except TimeoutError:
            return None
        finally:
            loop.remove_reader(descriptor)
        return read(unpack(frames))

    def close(self) -> None:
        self._sockets.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def gather_statuses(config: Config, services: Collection[str], timeout_s: float) -> dict[str, ServiceStatus]:
    """Of those that answer in time."""
    found: dict[str, ServiceStatus] = {}
    deadline = time.monotonic() + timeout_s
    with Feed(config, ["status"]) as feed:
        while len(found) < len(services) and (left_s := deadline - time.monotonic()) > 0:
            with suppress(BadMessage):
                status = feed.receive(left_s)
                if isinstance(status, ServiceStatus) and status.service in services:
                    found[status.service] = status
    return found
