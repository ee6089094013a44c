"""The market as an environment for reinforcement learning. It needs the extra `learning`."""

from sofc_p2p.core.errors import needs_extra

try:
    from sofc_p2p.learning.environment import MarketEnv
except ModuleNotFoundError as error:
    if (package := str(error.name).partition(".")[0]) not in ("pettingzoo", "gymnasium"):
        raise
    raise ModuleNotFoundError(f"sofc_p2p.learning {needs_extra(package, 'learning')}", name=package) from None

__all__ = ["MarketEnv"]
