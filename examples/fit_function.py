"""Fits a function of two variables, the isotropic GGX distribution, with two small arrays."""

import torch

import din


def log_ggx(x: torch.Tensor) -> torch.Tensor:
    sine2, alpha2 = x[:, :1] ** 2, (0.2 + 0.8 * x[:, 1:]) ** 4
    return (alpha2 / (torch.pi * (sine2 + alpha2 * (1 - sine2)) ** 2)).log()


primary = din.DifferentiableArray((16, 16), 2, nonlinearity="triangle")  # starts as the identity
cascade = din.DifferentiableArray((8, 8), 1, init=0.5)
model = torch.nn.Sequential(primary, cascade)


def loss() -> torch.Tensor:
    x = torch.rand(2048, 2)
    return (model(x) - log_ggx(x)).abs().mean()


print("mean error of log D:", din.fit(model, loss, steps=600, rate=lambda name: 0.003 if name == "0.cells" else 0.1))
