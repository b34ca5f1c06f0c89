"""The built-in scene's five procedural materials. Colours are sRGB."""

from collections.abc import Callable
from functools import cache

import numpy as np

from din.materials.material import Material

from .noise import SIZE, U, V, hashed, mix, noise, relief, smoothstep

Maps = dict[str, np.ndarray | float]


def _edge_distance(x: np.ndarray, cells: int) -> np.ndarray:
    """Texels to the nearest whole number of `x`, which counts `cells` across the image."""
    return (0.5 - np.abs(x % 1 - 0.5)) * (SIZE / cells)


def brick() -> Maps:
    y = V * 10
    x = U * 4 + 0.5 * (np.floor(y) % 2)
    identity = (np.floor(x) % 4, np.floor(y))
    grit, blotch, chips = noise(1, 40, 170, slope=0.6), noise(2, 4, 60), noise(3, 14, 70)
    face = smoothstep(2.0, 5.5, np.minimum(_edge_distance(x, 4), _edge_distance(y, 10)) + 0.7 * chips)
    pits = smoothstep(1.7, 2.6, noise(4, 30, 80))
    clay = mix((0.62, 0.25, 0.16), (0.76, 0.45, 0.28), hashed(5, *identity) + 0.14 * blotch)
    clay = mix(clay, (0.30, 0.17, 0.16), 0.7 * smoothstep(0.65, 1.1, hashed(6, *identity) + 0.1 * chips) + 0.4 * pits)
    color = mix((0.66, 0.63, 0.57), clay, smoothstep(0.1, 0.6, face)) * (1 + 0.045 * grit)[..., None]
    height = face * (3.5 + hashed(7, *identity) + 0.3 * blotch - 1.2 * pits) + 0.12 * grit
    return {"base_color": color, "roughness": 0.92 - 0.2 * face + 0.04 * blotch, **relief(height, 0.35)}


def fabric() -> Maps:
    """A tartan in a two-over-two twill."""
    threads = 64
    x, y = U * threads, V * threads
    column, row = np.floor(x).astype(int), np.floor(y).astype(int)
    dyes = np.array([(0.07, 0.17, 0.38), (0.05, 0.42, 0.42), (0.93, 0.74, 0.25), (0.86, 0.86, 0.80)], np.float32)
    sett = dyes[np.repeat([0, 3, 0, 1, 2, 1, 0], [12, 2, 8, 12, 4, 12, 14])]
    warp_fibres, weft_fibres = noise(10, 60, 200, 5).T, noise(11, 60, 200, 5)
    warp = np.sqrt(np.sin(np.pi * (x % 1)).clip(0)) * (1 + 0.55 * np.sin(np.pi / 2 * (y - column)))
    weft = np.sqrt(np.sin(np.pi * (y % 1)).clip(0)) * (1 + 0.55 * np.sin(np.pi / 2 * (x - row - 1) + np.pi))
    on_top = smoothstep(-0.15, 0.15, warp - weft)
    fibres, height = weft_fibres + (warp_fibres - weft_fibres) * on_top, np.maximum(warp, weft)
    color = mix(sett[row], sett[column], on_top) * (0.62 + 0.26 * height + 0.05 * fibres)[..., None]
    maps: Maps = {"base_color": color, "roughness": 0.85 - 0.08 * height, "sheen": 1.0, "subsurface": 0.5}
    return maps | relief(1.3 * height + 0.06 * fibres, 0.8)


def metal() -> Maps:
    """Riveted plates of brushed copper, going green along the seams."""
    y = V * 2
    x = U * 2 + 0.5 * np.floor(y)
    across, down = _edge_distance(x, 2), _edge_distance(y, 2)
    seam = np.minimum(across, down)
    pitch = 32
    radius = np.minimum(np.hypot(across - 16, down % pitch - 16), np.hypot(down - 16, across % pitch - 16))
    rivet = np.sqrt(np.maximum(1 - (radius / 7) ** 2, 0))
    brush, stain, grit = noise(20, 30, 220, 14, 0.3), noise(21, 3, 90), noise(22, 40, 150)
    patina = smoothstep(0.9, 1.5, 0.55 * stain + 0.15 * grit + 1.1 * np.exp(-seam / 14) - rivet)
    copper = mix((0.96, 0.66, 0.48), (0.78, 0.48, 0.33), 0.6 * hashed(23, np.floor(x) % 2, np.floor(y)) + 0.2 * stain)
    color = mix(
        copper * (1 + 0.015 * brush)[..., None], mix((0.16, 0.40, 0.36), (0.40, 0.66, 0.58), 0.5 + 0.2 * grit), patina
    )
    height = 3 * smoothstep(0.5, 4, seam) + 3.5 * rivet + 0.5 * noise(24, 3, 10) + patina * (0.3 + 0.1 * grit)
    roughness = 0.33 + 0.025 * brush + 0.03 * stain + 0.45 * patina
    maps: Maps = {"base_color": color, "roughness": roughness, "metallic": 1 - patina, "anisotropic": 0.5}
    return maps | relief(height + 0.02 * brush, 0.3)


def wood() -> Maps:
    """Lacquered walnut."""
    rings = (V * 14 + 0.55 * noise(30, 2, 7, 2.5) + 0.04 * noise(31, 10, 60, 6)) % 1
    late = smoothstep(0.35, 0.88, rings) * smoothstep(1.0, 0.88, rings)
    pores, figure = smoothstep(0.9, 2.2, noise(32, 90, 230, 9, 0.2)), noise(33, 3, 50, 5)
    color = mix((0.66, 0.39, 0.19), (0.33, 0.16, 0.08), 0.15 + 0.6 * late + 0.12 * figure + 0.35 * pores)
    maps: Maps = {"base_color": color, "roughness": 0.3 + 0.08 * late + 0.2 * pores}
    return maps | {"clearcoat": 1.0, "clearcoat_gloss": 0.85, "normal": relief(-0.3 * pores - 0.15 * late, 0)["normal"]}


def tiles() -> Maps:
    """Marble octagons with slate insets: hard, regular edges, which show any fault in filtering."""
    x, y = U * 4, V * 4
    across, down = _edge_distance(x, 4), _edge_distance(y, 4)
    diagonal = (across + down - 30) / 2**0.5
    inset = smoothstep(0.7, -0.7, diagonal)
    face = smoothstep(0.6, 2.6, np.where(diagonal < 0, -diagonal, np.minimum(np.minimum(across, down), diagonal)))
    identity = (np.floor(x), np.floor(y))
    cloud = noise(40, 3, 120, slope=1.3)
    veins = np.exp(-7 * np.abs(np.sin(0.9 * noise(41, 2, 70, slope=1.9) + 6 * hashed(42, *identity))))
    marble = mix((0.74, 0.71, 0.66), (0.56, 0.56, 0.56), 0.7 * hashed(43, *identity) + 0.12 * cloud)
    stone = mix(
        mix(marble, (0.38, 0.37, 0.38), 0.55 * veins),
        mix((0.10, 0.13, 0.17), (0.2, 0.24, 0.28), 0.5 + 0.3 * cloud),
        inset,
    )
    roughness = 0.85 - face * (0.45 + 0.1 * inset - 0.03 * cloud)
    return {"base_color": mix((0.33, 0.31, 0.28), stone, face), "roughness": roughness, **relief(1.2 * face, 0.5)}


RECIPES: dict[str, Callable[[], Maps]] = {recipe.__name__: recipe for recipe in (tiles, brick, fabric, metal, wood)}


@cache
def material(name: str) -> Material:
    """Rounded to 8 bits, as a texture on disk would be."""
    maps = {
        role: np.rint(np.clip(value, 0, 1) * 255) / 255 if isinstance(value, np.ndarray) else value
        for role, value in RECIPES[name]().items()
    }
    return Material.from_maps(name, maps)
