"""Joins the node to the kernel, to the asyncio clock and to its front ends."""

import sys

# structlog loads rich, if it can, for tracebacks that the daemon never draws: 6 MB, and a sixth of its start.
if "rich" not in sys.modules:
    sys.modules["rich"] = None  # type: ignore[assignment]
    try:
        import structlog  # noqa: F401
    finally:
        del sys.modules["rich"]
