"""[bus]: the sockets between the services."""

from typing import Annotated

from pydantic import Field

from .section import Count, Section


class Bus(Section):
    """The sockets between the services."""

    base_port: Annotated[Count, Field(le=65516)] = 5600
    """First of at most 20 consecutive ports."""
