"""The scorer as a policy for MaskablePPO."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from agents.scorer import Scorer


class _Heads(nn.Module):
    """Stands where SB3 expects its two-headed MLP."""

    def __init__(self, scorer: Scorer) -> None:
        super().__init__()
        self.scorer = scorer

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.scorer(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self.scorer(observations)[0]

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.scorer(observations)[1]


class ScorerPolicy(MaskableActorCriticPolicy):
    """Trains the given scorer in place."""

    def __init__(self, *arguments: Any, scorer: Scorer, **options: Any) -> None:
        self._heads = [_Heads(scorer)]  # in a list, since a module cannot be set before Module.__init__
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        modules: dict[str, nn.Module] = {"mlp_extractor": self._heads[0], "action_net": nn.Identity()}
        for name, module in (modules | {"value_net": nn.Identity()}).items():
            self.add_module(name, module)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-5)
