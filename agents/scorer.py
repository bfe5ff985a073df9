"""The network: the same weights score every candidate."""

import os

import torch
from torch import nn

from wdm_gym.env.feature_observation import LEGAL, RING_WIDTH, WIDTH

DESIGN = os.environ.get("DESIGN", "look")
PRIOR = float(os.environ.get("PRIOR", 0))


class Scorer(nn.Module):
    """Maps a shortlist to a logit for each choice and to the value of the state."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width
        self.candidate, self.ring = nn.Linear(WIDTH, width), nn.Linear(RING_WIDTH, width)
        self.hidden, self.score = nn.Linear(width, width), nn.Linear(width, 1)
        self.finish = nn.Linear(width, 1)
        self.critic = nn.Sequential(nn.Linear(2 * width + RING_WIDTH, width), nn.ReLU(), nn.Linear(width, 5))
        if DESIGN == "attention":
            self.qkv, self.mix = nn.Linear(width, 48), nn.Linear(16, width)
        with torch.no_grad():
            self.finish.bias.fill_(-1.0)
            self.critic[-1].weight.zero_()
            self.critic[-1].bias.zero_()

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        ring = observations[:, :RING_WIDTH]
        rows = observations[:, RING_WIDTH:].unflatten(1, (-1, WIDTH))
        if DESIGN == "prices":
            rows = torch.cat([rows[..., :-3], 0 * rows[..., -3:]], -1)
        estimate, to_light, losses = ring[:, :1], ring[:, 1:2], ring[:, 2:4]
        totals = ring[:, :5] / (to_light + 4)  # the first five grow with the ring
        context = torch.cat([totals, ring[:, 5:]], dim=1)
        embedded = (self.candidate(rows) + self.ring(context).unsqueeze(1)).relu()
        legal = rows[:, :, LEGAL : LEGAL + 1]
        if DESIGN == "attention":
            q, k, v = self.qkv(embedded).chunk(3, -1)
            embedded = embedded + self.mix((q @ k.mT / 4 + (legal.mT - 1) * 1e4).softmax(-1) @ v)
        hidden = self.hidden(embedded).relu()
        scores = _SHARPNESS * self.score(hidden) + PRIOR * rows[:, :, 1:2]
        weights = torch.cat([legal / legal.sum(1, keepdim=True).clamp(min=1), (scores.detach() + (legal - 1) * 1e4).softmax(1)], 2)
        pooled = weights.mT @ hidden
        logits = torch.cat([scores.squeeze(2), _SHARPNESS * self.finish(pooled[:, 1])], dim=1)
        # The critic learns only how far the LP's estimate is off.
        scales = torch.cat([0.02 * to_light, 4 * totals[:, :1], losses, torch.full_like(to_light, 0.3)], dim=1)
        correction = self.critic(torch.cat([pooled.flatten(1), context], dim=1))
        return logits, estimate + (scales * correction).sum(1, keepdim=True)


_SHARPNESS = 4.0
