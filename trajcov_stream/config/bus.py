"""[bus] and [security]: the sockets between the services, and who may use them."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from .section import Count, NonNegative, Positive, Section


def _host(text: str) -> str:
    if not text or not all(c.isascii() and (c.isalnum() or c in "._-") for c in text):
        raise ValueError("must be a host name or an IPv4 address, without a port")
    return text


Host = Annotated[str, AfterValidator(_host)]


class Bus(Section):
    """The sockets between the services."""

    base_port: Annotated[Count, Field(le=65516)] = 5600
    """First of at most 20 consecutive ports."""
    bind: Host = "127.0.0.1"
    """The address that this host's services listen on; 0.0.0.0 is every interface."""
    host: Host = "127.0.0.1"
    """Where the services are found."""
    ingest_host: Host | None = None
    """Where ingest is found. Default: host."""
    kalman_host: Host | None = None
    """Where kalman is found. Default: host."""
    smoother_host: Host | None = None
    """Where smoother is found. Default: host."""
    spectral_host: Host | None = None
    """Where spectral is found. Default: host."""
    queue_mb: Annotated[Positive, Field(le=1e5)] = 32.0
    """What a service holds for the next one while that is slow or down, in MB."""
    patience_s: NonNegative = 20.0
    """How long kalman holds back a source that can wait, once its queue is full and nothing leaves it."""


class Security(Section):
    """ZeroMQ CURVE: encryption, and a list of allowed clients. `trajcov keys` makes the files."""

    secret_key_file: Path | None = None
    """This program's NAME.key_secret; the services share one. CURVE is off when unset."""
    server_key_file: Path | None = None
    """For a client: the services' NAME.key. Default: the public half of secret_key_file."""
    allowed_clients: tuple[Path, ...] = ()
    """NAME.key files, or folders of them, that may connect. The services' own key always may."""
    source_key_file: Path | None = None
    """The digitizer's NAME.key, if its stream uses CURVE too."""

    @model_validator(mode="after")
    def _needs_a_secret_key(self) -> Self:
        if not self.secret_key_file and (
            self.server_key_file or self.allowed_clients or self.source_key_file
        ):
            raise ValueError("the other keys here have no effect without secret_key_file")
        return self
