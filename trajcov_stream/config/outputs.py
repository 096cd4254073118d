"""[monitor] and [mqtt]: where the estimates are shown."""

from .section import Section


class Monitor(Section):
    """The live page and the Prometheus metrics."""

    listen: str = "127.0.0.1:9464"
    """HOST:PORT."""


class Mqtt(Section):
    """Publishing to an MQTT broker."""

    url: str | None = None
    """Such as mqtt://127.0.0.1:1883. Off when unset."""
