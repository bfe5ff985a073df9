"""The network: the same weights score every candidate, after the candidates have attended to each other."""

import torch
from torch import nn

from wdm_gym.env.feature_columns import LEGAL, RING_WIDTH, WIDTH

_MESSAGE = 16  # the size of what candidates tell each other
_SHARPNESS = 4.0  # lets small weights give a decided policy
_TOTALS = 5  # the ring's first features grow with it: estimate, to_light, gap_loss, regret, gaps
_ABSENT = 1e4


class Scorer(nn.Module):
    """Maps a shortlist to a logit for each choice and to the value of the state."""

    observation = "features"

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.width = width
        self.candidate, self.ring = nn.Linear(WIDTH, width), nn.Linear(RING_WIDTH, width)
        self.hidden, self.score = nn.Linear(width, width), nn.Linear(width, 1)
        self.finish = nn.Linear(width, 1)
        self.critic, self.correction = nn.Linear(2 * width + RING_WIDTH, width), nn.Linear(width, 5)
        self.attend, self.message = nn.Linear(width, 3 * _MESSAGE), nn.Linear(_MESSAGE, width)
        nn.init.constant_(self.finish.bias, -1.0)
        nn.init.zeros_(self.correction.weight)
        nn.init.zeros_(self.correction.bias)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        ring, rows = observations[:, :RING_WIDTH], observations[:, RING_WIDTH:].unflatten(1, (-1, WIDTH))
        context = torch.cat([ring[:, :_TOTALS] / (ring[:, 1:2] + 4), ring[:, _TOTALS:]], dim=1)
        legal = rows[:, :, LEGAL : LEGAL + 1]
        padding = (legal - 1) * _ABSENT

        embedded = (self.candidate(rows) + self.ring(context).unsqueeze(1)).relu()
        query, key, value = self.attend(embedded).chunk(3, dim=2)
        attention = (query @ key.mT / _MESSAGE**0.5 + padding.mT).softmax(dim=2)
        hidden = self.hidden(embedded + self.message(attention @ value)).relu()
        scores = _SHARPNESS * self.score(hidden)

        evenly, as_chosen = legal / legal.sum(1, keepdim=True).clamp(min=1), (scores.detach() + padding).softmax(1)
        pooled = torch.cat([evenly, as_chosen], dim=2).mT @ hidden
        logits = torch.cat([scores.squeeze(2), _SHARPNESS * self.finish(pooled[:, 1])], dim=1)
        return logits, self._value(ring, context, pooled)

    def _value(self, ring: torch.Tensor, context: torch.Tensor, pooled: torch.Tensor) -> torch.Tensor:
        """The LP's estimate, and a learnt correction made of terms that scale with the ring as its error does."""
        estimate, to_light, losses = ring[:, :1], ring[:, 1:2], ring[:, 2:4]
        terms = torch.cat([0.02 * to_light, 4 * context[:, :1], losses, torch.full_like(to_light, 0.3)], dim=1)
        weights = self.correction(self.critic(torch.cat([pooled.flatten(1), context], dim=1)).relu())
        return estimate + (terms * weights).sum(1, keepdim=True)
