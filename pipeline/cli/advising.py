"""`freightcube advise`."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
