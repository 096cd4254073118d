"""An analysis as one self-contained HTML page, and results as they show in a notebook."""

from .render import fit_fragment, fragment, page

__all__ = ["fit_fragment", "fragment", "page"]
