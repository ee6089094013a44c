"""The command line under the path that released scripts import."""

from sofc_p2p.cli.main import main

__all__ = ["main"]
