"""A study's market as a PettingZoo environment."""

import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import EzPickle
from pettingzoo import ParallelEnv

from sofc_p2p.core.arrays import Item
from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.paused_run import outside_event_loop
from sofc_p2p.learning.actions import action_space, checked_actions, orders_for
from sofc_p2p.learning.episode import Episode
from sofc_p2p.learning.features import feature_names, features
from sofc_p2p.settings.study_file import StudyLike, as_study
from sofc_p2p.study.own_functions import chosen_homes
from sofc_p2p.study.plan import plan_study
from sofc_p2p.study.runner import Extension, check_extended

if TYPE_CHECKING:
    from pandas import DataFrame

Vectors = dict[str, np.ndarray]
Infos = dict[str, dict[str, Any]]


class MarketEnv(ParallelEnv, EzPickle):
    """The homes named in `agents`, or else all, set their bids in the study's case with P2P.

    An episode is the whole study, and a reward is minus the home's cost in the step. An action is a change
    of its prices, as a share of its import price, and the share of its capacity that it withholds. So
    `[0, 0]` keeps its default orders. `observation_names` says what an observation's numbers are.
    `study`, `demand` and `extend` are those of `run_study`. No results file is written.
    """

    metadata = {"name": "sofc_p2p_market_v0", "render_modes": []}  # noqa: RUF012 (PettingZoo's own form)
    render_mode = None

    def __init__(
        self,
        study: StudyLike = None,
        agents: Iterable[str] | None = None,
        *,
        demand: "DataFrame | None" = None,
        extend: Extension | None = None,
    ) -> None:
        given = as_study(study)
        self._study = given.replace({"results.trades": "none"})  # nothing records them
        self._demand, self._extend = demand, extend
        self._plan = plan_study(self._study, demand)
        check_extended(self._plan, extend)
        for warning in self._plan.warnings:  # there is no results file to hold them
            warnings.warn(warning, stacklevel=2)

        names = self._plan.run.names
        self.possible_agents = chosen_homes(
            "agents", agents, self._study.households(names), self._study.shared
        )
        if not self.possible_agents:
            raise InputError(f"agents is empty; name at least one home, as [{names[0]!r}]")
        self.agents: list[str] = []
        self._homes = np.array([names.index(name) for name in self.possible_agents])
        self.observation_names = feature_names(self._plan.run)
        shape = (len(self.observation_names),)
        self.observation_spaces = {name: Box(-np.inf, np.inf, shape) for name in self.possible_agents}
        self.action_spaces = {name: action_space() for name in self.possible_agents}
        self._closer: weakref.finalize | None = None
        # A run cannot be copied, so a copy for a worker process is a new environment.
        EzPickle.__init__(self, given, list(self.possible_agents), demand=demand, extend=extend)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vectors, Infos]:
        """Begin the study anew. A `seed` takes the place of the study's, in this and later episodes."""
        self.close()
        if seed is not None and seed != self._plan.study.seed:
            self._plan = plan_study(self._study.replace({"seed": seed}), self._demand)
        self._episode = episode = Episode(self._plan)
        # It also runs if the environment is dropped without `close`, and at the latest when Python ends.
        self._closer = weakref.finalize(self, outside_event_loop, episode.close)
        self._turn = self._in_run(lambda: episode.begin(self.possible_agents, self._extend))
        self.agents = list(self.possible_agents)
        return self._observations(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Vectors, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Take one step. The study's last one truncates the episode, and repeats its own observations."""
        if not self.agents:
            raise InputError("no episode is going on; call reset() before step()")
        agents, step = self.possible_agents, self._turn.seen.step
        rows = checked_actions(actions, agents, f"{self._plan.run.clock.label(step)} (step {step})")
        orders = orders_for(self._turn, self._homes, rows)
        costs, turn = self._in_run(lambda: self._episode.play(self._homes, orders))
        if turn is None:
            self.close()
        else:
            self._turn = turn
        rewards = dict(zip(agents, (0.0 - costs[self._homes]).tolist(), strict=True))
        terminated, truncated = dict.fromkeys(agents, False), dict.fromkeys(agents, turn is None)
        return self._observations(), rewards, terminated, truncated, {name: {} for name in agents}

    def close(self) -> None:
        """End the run and its simulators. `reset` begins another."""
        self.agents = []
        if self._closer:
            self._closer()

    def _in_run(self, work: Callable[[], Item]) -> Item:
        try:
            return outside_event_loop(work)
        except BaseException:  # a run that has failed, or was interrupted within a step, cannot go on
            self.close()
            raise

    def _observations(self) -> Vectors:
        rows = features(self._turn, self._homes, self.observation_names)
        return dict(zip(self.possible_agents, rows, strict=True))
