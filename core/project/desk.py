"""What the user has set up for looking at the data, saved with the project as one record."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from core.errors import PinchoffError
from core.project.plot_specs import PlotPage


@dataclass(frozen=True)
class Desk:
    """The named `expressions`, and the `pages` of own plots, no two of which share a name.

    Every field has a default, so that a project saved without it opens.
    """

    expressions: Mapping[str, str] = field(default_factory=dict)
    pages: tuple[PlotPage, ...] = ()

    def page(self, name: str) -> PlotPage:
        """The page of that name, or a PinchoffError."""
        for page in self.pages:
            if page.name == name:
                return page
        known = ", ".join(page.name for page in self.pages)
        advice = f"choose from {known}" if known else "none has been saved"
        raise PinchoffError(f"there is no page of plots {name!r}; {advice}")

    def with_page(self, page: PlotPage, instead_of: str = "") -> "Desk":
        """The desk with this page in the place of its namesake or of `instead_of`, or else last."""
        if not page.name.strip():
            raise PinchoffError("a page of plots needs a name")
        names = [each.name for each in self.pages]
        replaced = instead_of or page.name
        if page.name != replaced and page.name in names:
            raise PinchoffError(f"there is a page of plots {page.name!r} already")
        pages = tuple(page if each.name == replaced else each for each in self.pages)
        return replace(self, pages=pages if replaced in names else (*pages, page))

    def without_page(self, name: str) -> "Desk":
        """The desk without the page of that name."""
        removed = self.page(name)
        return replace(self, pages=tuple(page for page in self.pages if page is not removed))
