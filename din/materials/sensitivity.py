"""How far a pixel on the screen moves with an error in each channel of a material.

It shades each place with a small stand-in for a renderer: one light that is seen at every angle from the highlight, a
sky with a horizon, and a filmic curve. Slopes are taken over a finite step, about the size of a codec's errors.
"""

from collections.abc import Mapping

import numpy as np

from din.imaging.color import srgb_to_linear

from .roles import ROLES

Maps = Mapping[str, np.ndarray]  # by role: stored values [N, the role's channels]
Factors = Mapping[str, tuple[float, ...]]  # by role: linear, as a `Surface` has them

_STEP = 0.025  # of a stored value
_TILT = 0.04  # of a normal, in radians
_LIGHT = 2.2
_SKY = 0.45
_GROUND = 0.15
_HORIZON_SHARE = 0.5  # of the pixels, for each radian of normals that reflect the horizon
_SHADED_ROLES = ("base_color", "roughness", "metallic", "occlusion", "emissive")
_NORMAL_Z_SHARE = 0.15  # of the sensitivity of x and y: z only matters where a normal leans
# The stand-in does not shade these roles, so each has a typical sensitivity.
_TYPICAL = {
    "opacity": 0.6,
    "transmission": 0.3,
    "iridescence": 0.1,
    "iridescence_thickness": 0.5,  # its range may span several turns of the hue
    "sheen_color": 0.1,
    "clearcoat_normal": 0.5,  # a coat is glossy
}
_OTHER_ROLES = 0.03

# Angles between the normal and the half vector, and the share of the pixels at each. Two or three highlights show.
_ANGLES = np.geomspace(0.015, 1.2, 12, dtype=np.float32)
_ANGLE_SHARES = np.sin(2 * _ANGLES) * _ANGLES * np.where(_ANGLES < 0.45, 2.5, 1)
_ANGLE_SHARES /= _ANGLE_SHARES.sum()


def _displayed(radiance: np.ndarray) -> np.ndarray:
    x = 0.62 * radiance
    return x * (6.2 * x + 0.5) / (x * (6.2 * x + 1.7) + 0.06)


class _Surface:
    """The linear values of N places. Colours are [3, N], and the others [N]."""

    def __init__(self, maps: Maps, factors: Factors, count: int) -> None:
        def linear(role: str) -> np.ndarray:
            stored = maps.get(role)
            if stored is None:
                absent = (1.0,) * ROLES[role].channels if role in factors else ROLES[role].default
                stored = np.array([absent], np.float32)
            values = srgb_to_linear(stored.clip(0)) if ROLES[role].encoding == "srgb" else stored.clip(0, 1)
            scaled = values * np.array(factors.get(role, 1), np.float32).clip(0, 1e4)
            return np.broadcast_to(scaled.T, (ROLES[role].channels, count)).astype(np.float32)

        colour = linear("base_color")
        metallic = linear("metallic")[0].clip(0, 1)
        self.colour = colour
        self.diffuse = colour * (1 - metallic)
        self.reflectance = 0.04 + (colour - 0.04) * metallic
        self.alpha = np.maximum(np.square(linear("roughness")[0]), 0.01)
        self.occlusion = linear("occlusion")[0]
        self.emissive = linear("emissive")
        self.coat = 0.04 * float(np.mean(maps.get("clearcoat", 1))) * factors.get("clearcoat", (0,))[0]

    def pixels(self, angles: np.ndarray = _ANGLES) -> np.ndarray:
        """Returns what is displayed: [angle, 3, N]."""
        squared_cosine = np.square(np.cos(angles))[:, None, None]

        def highlight(alpha: np.ndarray | float) -> np.ndarray:
            return np.asarray(alpha**2 / (4 * np.pi * np.square(1 - squared_cosine * (1 - alpha**2))), np.float32)

        lit = np.maximum(np.cos(1.2 * angles), 0)[:, None, None]
        radiance = self.diffuse * (np.float32(_LIGHT / np.pi) * lit + _SKY * self.occlusion)
        radiance += self.reflectance * (_LIGHT * highlight(self.alpha) + _SKY * self.occlusion)
        radiance += self.emissive + np.float32(self.coat * _LIGHT) * highlight(0.03)
        return _displayed(radiance)

    def horizon_slope(self) -> np.ndarray:
        """Returns the mean squared change of a pixel for each radian, from the horizon's reflection: [N]."""
        matte = self.diffuse * _SKY + self.emissive
        mirror = self.reflectance + self.coat
        contrast = _displayed(matte + 2 * _SKY * mirror) - _displayed(matte + _GROUND * mirror)
        return np.asarray(_HORIZON_SHARE * np.square(contrast).mean(0) / (2 * self.alpha + _TILT))


def _mean_square(change: np.ndarray) -> np.ndarray:
    """Averages [angle, 3, N] over the angles. Returns [3, N], each colour's part of a pixel's mean."""
    return np.asarray(np.tensordot(_ANGLE_SHARES, np.square(change), 1) / 3)


def sensitivities(maps: Maps, factors: Factors, *, unlit: bool = False) -> dict[str, np.ndarray]:
    """Returns, for each role of `maps`, a pixel's squared change over that of each stored value: [N, its channels]."""
    count = len(next(iter(maps.values())))

    def shown(changed: Maps) -> np.ndarray:
        surface = _Surface({**maps, **changed}, factors, count)
        if unlit:
            return np.broadcast_to(_displayed(surface.colour), (len(_ANGLES), 3, count))
        return surface.pixels()

    result = {}
    for role, values in maps.items():
        if role in _SHADED_ROLES:
            lower = np.maximum(values - _STEP, 0)
            if ROLES[role].channels == 1:
                lower = np.minimum(lower, 1 - 2 * _STEP)
            slopes = _mean_square(shown({role: lower + 2 * _STEP}) - shown({role: lower})) / (2 * _STEP) ** 2
            result[role] = slopes.T if ROLES[role].channels == 3 else slopes.sum(0)[:, None]
        elif role == "normal" and not unlit:
            surface = _Surface(maps, factors, count)
            change = surface.pixels(_ANGLES + _TILT / 2) - surface.pixels(np.abs(_ANGLES - _TILT / 2))
            per_radian = _mean_square(change).sum(0) / _TILT**2 + surface.horizon_slope()
            # A stored step turns the normal by twice as much, and half of that is towards the light.
            per_step = per_radian * 2 * min(abs(factors.get("normal", (1,))[0]), 4) ** 2
            result[role] = per_step[:, None] * np.array([1, 1, _NORMAL_Z_SHARE], np.float32)
        else:
            result[role] = np.full(values.shape, _TYPICAL.get(role, _OTHER_ROLES), np.float32)
    return result
