"""The Q-network for traffic, after Leurent and Mercat's social attention (2019)."""

import gymnasium
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp

WIDTH = 64
HEADS = 2


class EgoAttention(BaseFeaturesExtractor):
    """Our car's row asks, and every row that is present answers, in whatever order they come."""

    def __init__(self, observation_space: gymnasium.spaces.Box) -> None:
        super().__init__(observation_space, WIDTH)
        columns = observation_space.shape[1]
        self.own = torch.nn.Sequential(*create_mlp(columns, WIDTH, [WIDTH]))
        self.others = torch.nn.Sequential(*create_mlp(columns, WIDTH, [WIDTH]))
        self.attention = torch.nn.MultiheadAttention(WIDTH, HEADS, batch_first=True)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        own = self.own(rows[:, :1])
        everyone = torch.cat([own, self.others(rows[:, 1:])], dim=1)
        absent = rows[:, :, 0] < 0.5
        heard, _ = self.attention(own, everyone, everyone, absent, need_weights=False)
        return (own + heard)[:, 0]
