"""An ambulance dispatch worker.

The names in `__all__` are the whole of its Python API. Every module below this one is private, and may change
in any release.
"""

from typing import TYPE_CHECKING

__all__ = ["DispatchEngine", "EventError", "SetupError"]

if TYPE_CHECKING:
    from worker.embedding import DispatchEngine, EventError, SetupError
else:

    def __getattr__(name: str) -> object:
        """They load on first use, since the command line must set up numpy before anything imports it."""
        if name not in __all__:
            raise AttributeError(f"module 'worker' has no attribute {name!r}")
        from worker import embedding

        return getattr(embedding, name)

    def __dir__() -> list[str]:
        return __all__
