"""[monitor] and [mqtt]: where the estimates are shown."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from .section import Positive, Section

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Monitor(Section):
    """The live page and the Prometheus metrics."""

    listen: str = "127.0.0.1:9464"
    """HOST:PORT. 0.0.0.0:9464 lets other hosts read the page and the metrics."""
    name: str = "main"
    """Names this pipeline on the page, in the metrics and in the MQTT topics. Letters, digits, _ . and -."""
    stale_s: Positive | None = None
    """An estimate that has not advanced for this long is stale. Default: 3 s + the lag + the segment."""

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        _split_listen(listen)
        return listen

    @field_validator("name", mode="before")
    @classmethod
    def _plain_name(cls, name: object) -> str:
        if type(name) not in (str, int) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", str(name)):
            raise ValueError("must be 1 to 64 letters, digits, _ . or -, starting with a letter or a digit")
        return str(name)

    @property
    def address(self) -> tuple[str, int]:
        return _split_listen(self.listen)


def _split_listen(listen: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_.-]+)):([0-9]{1,5})", listen)
    if not match or not 0 < int(match[3]) < 65536:
        raise ValueError("must be HOST:PORT with a port from 1 to 65535, such as 127.0.0.1:9464")
    return match[1] or match[2], int(match[3])


class Mqtt(Section):
    """Publishing to an MQTT broker."""

    url: str | None = None
    """Such as mqtt://127.0.0.1:1883, or mqtts://HOST:8883 for TLS. Off when unset."""
    prefix: str = "trajcov"
    """The topics are PREFIX/NAME/..., with NAME from monitor.name."""
    interval_s: Annotated[Positive, Field(ge=0.1)] = 1.0
    """Least time between two estimates."""
    username: str | None = None
    """To log in with."""
    password_file: str | None = None
    """A file that holds the password. Default: the environment variable TRAJCOV_MQTT_PASSWORD."""
    ca_file: str | None = None
    """TLS: the certificate authority that signed the broker's certificate. Default: the system's."""
    cert_file: str | None = None
    """TLS: a client certificate, for a broker that asks for one."""
    key_file: str | None = None
    """TLS: its private key, unless cert_file holds that too."""

    @field_validator("url")
    @classmethod
    def _broker_url(cls, url: str | None) -> str | None:
        """Empty means unset, so that an environment variable can switch MQTT off."""
        if url:
            _split_url(url)
        return url or None

    @field_validator("prefix")
    @classmethod
    def _plain_prefix(cls, prefix: str) -> str:
        if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", prefix) or len(prefix) > 200:
            raise ValueError("must be topic levels of letters, digits, _ . or -, such as lab/trajcov")
        return prefix

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file needs username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.url and (self.ca_file or self.cert_file) and _split_url(self.url)[0] != "mqtts":
            raise ValueError("ca_file and cert_file are for TLS, so url must start with mqtts://")
        return self

    @property
    def broker(self) -> tuple[Literal["mqtt", "mqtts"], str, int] | None:
        """Scheme, host and port."""
        return _split_url(self.url) if self.url else None


def _split_url(url: str) -> tuple[Literal["mqtt", "mqtts"], str, int]:
    """No message repeats the URL, which may hold a password."""
    if "@" in url:
        raise ValueError("must not hold a user name or password; set mqtt.username and mqtt.password_file")
    malformed = ValueError("must be mqtt://HOST[:PORT] or mqtts://HOST[:PORT]")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise malformed from None
    extra = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in _MQTT_PORTS or not re.fullmatch(r"[\w.:-]+", host) or port == 0 or extra:
        raise malformed
    return "mqtts" if parts.scheme == "mqtts" else "mqtt", host, port or _MQTT_PORTS[parts.scheme]
