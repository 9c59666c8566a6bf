"""`freightcube query`, `findings` and `report`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from freightcube.cli.terminal import say

if TYPE_CHECKING:
    from freightcube.sweeps.location import Location


def present(location: "Location", write_report: bool) -> None:
    """What `run` does with a finished cube."""
    from freightcube.sweeps.reading import open_cube

    say(open_cube(location))


COMMANDS: tuple[Callable[..., None], ...] = ()
