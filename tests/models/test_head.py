import torch
from torch import nn

from emgdl.models.head import head_of


class HeadFirst(nn.Module):
    def __init__(self):
        super().__init__()
        self.head, self.body, self.critic = nn.Linear(5, 3), nn.Linear(4, 5), nn.Linear(5, 2)
        self.norm = nn.BatchNorm1d(5)

    def forward(self, x):
        hidden = self.norm(self.body(x))
        logits, self.domain = self.head(hidden), self.critic(hidden)
        return logits


def test_the_head_is_the_last_layer_on_the_way_to_the_logits_wherever_it_is_defined():
    network = HeadFirst().requires_grad_(False)
    with torch.no_grad():
        assert head_of(network, (4,)) is network.head
    assert network.norm.training and network.norm.num_batches_tracked == 0
