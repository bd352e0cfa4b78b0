"""`oamstack demo`."""

from typing import Annotated

import typer


def demo(
    keep: Annotated[bool, typer.Option("--keep", help="Leave the lab up until Ctrl-C, to try commands.")] = False,
) -> None:
    """Show two daemons at work, in network namespaces of their own, or else on a simulated cable."""
    from oamstack.cli.demo.story import tell

    tell(keep)
