"""Calibrations, the noise budget and the parameter maps: the work that is off the streaming path.

The names load on first use, so that a service can import `curves` without the readers and the fits.
"""

from typing import TYPE_CHECKING

from ..lazy import lazy_getattr

if TYPE_CHECKING:
    from .branch import calibrate_branch
    from .budget import noise_budget
    from .cavity import calibrate_cavity
    from .intensity import calibrate_intensity
    from .maps import bias_map, entanglement_map
    from .paper import paper_numbers
    from .ringdown import calibrate_ringdown
    from .scale import calibrate_scale
    from .spring import calibrate_spring
    from .two_mirrors import two_mirror_config

__all__ = [
    "bias_map",
    "calibrate_branch",
    "calibrate_cavity",
    "calibrate_intensity",
    "calibrate_ringdown",
    "calibrate_scale",
    "calibrate_spring",
    "entanglement_map",
    "noise_budget",
    "paper_numbers",
    "two_mirror_config",
]

_MODULES = {
    "bias_map": "maps",
    "entanglement_map": "maps",
    "noise_budget": "budget",
    "paper_numbers": "paper",
    "two_mirror_config": "two_mirrors",
}
__getattr__ = lazy_getattr(__name__, {name: name.removeprefix("calibrate_") for name in __all__} | _MODULES)


def __dir__() -> list[str]:
    return __all__
