"""The fifth service: the live page, JSON, Prometheus metrics and MQTT."""

from trajcov_stream.config import Config


def serve(config: Config) -> None:
    """Run until SIGINT or SIGTERM. Raises InputError for a port in use or an unreadable MQTT secret."""
    from .service import run  # The HTTP and MQTT libraries load only in the monitor's own process.

    run(config)
