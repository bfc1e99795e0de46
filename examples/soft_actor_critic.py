"""Soft actor-critic updates (Haarnoja and others, 2018) for a truncated normal policy.

Actions lie in [-1, 1] with no `tanh` to correct for, and the entropy bonus is a closed form. Each
episode is one step, whose reward is `-(action - 1.2 * state)**2`. The best policy is proportional
to `exp(reward / temperature)`, which is a truncated normal too, so the fit can be checked.
"""

import torch

import xsample as xs

torch.manual_seed(0)
TEMPERATURE = 0.3
actor, critic = torch.nn.Linear(1, 2), torch.nn.Linear(3, 1)


def policy(state):
    loc, log_scale = actor(state).split(1, -1)
    return xs.Truncated(xs.Normal(loc, log_scale.exp()), -1.0, 1.0)


def value(state, action):
    return critic(torch.cat([action**2, action * state, state**2], -1))


actor_optimizer, critic_optimizer = (
    torch.optim.Adam(model.parameters(), lr=0.05, betas=(0.8, 0.9)) for model in (actor, critic)
)
schedules = [
    torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 250)
    for optimizer in (actor_optimizer, critic_optimizer)
]


def descend(optimizer, loss):
    optimizer.zero_grad()
    loss.mean().backward()
    optimizer.step()


for _ in range(250):
    state = 2 * torch.rand(512, 1) - 1
    current = policy(state)
    action = current.sample()
    reward = -((action.detach() - 1.2 * state) ** 2)
    descend(critic_optimizer, (value(state, action.detach()) - reward) ** 2)
    descend(actor_optimizer, -value(state, action) - TEMPERATURE * current.entropy())
    for schedule in schedules:
        schedule.step()

with torch.no_grad():
    state = torch.linspace(-1, 1, 9)[:, None]
    best = xs.Truncated(xs.Normal(1.2 * state, (TEMPERATURE / 2) ** 0.5), -1.0, 1.0)
    gap = xs.kl_divergence(policy(state), best).max()
    print(f"greedy actions {policy(state).mode()[:, 0].cpu().numpy().round(2)}")
print(f"at most {gap:.5f} nats from the best policy")
assert gap < 0.005
