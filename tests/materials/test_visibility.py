"""What a model shows of a material."""

from dataclasses import replace

import numpy as np
import pytest

from din.materials.material import Material
from din.materials.sensitivity import sensitivities
from din.materials.visibility import Appearance, visibility

FLAT_NORMAL = (0.5, 0.5, 1.0)
SQUARE = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]], float)


def places(**roles):
    return {role: np.float32(values).reshape(len(values), -1) for role, values in roles.items()}


def noise(side=64):
    return Material.from_maps("noise", {"base_color": np.random.default_rng(0).random((side, side, 3), np.float32)})


def test_gloss_magnifies_an_error_in_the_normal():
    maps = places(normal=[FLAT_NORMAL] * 3, roughness=[0.15, 0.5, 0.95], metallic=[1, 1, 1])
    glossy, satin, matte = sensitivities(maps, {})["normal"][:, 0]
    assert glossy > 3 * satin > 9 * matte


def test_a_weak_normal_map_counts_by_the_square_of_its_scale():
    maps = places(normal=[FLAT_NORMAL], roughness=[0.4])
    full, half = (sensitivities(maps, {"normal": (scale,)})["normal"] for scale in (1.0, 0.5))
    assert half == pytest.approx(full / 4)


def test_faint_emission_counts_by_its_strength():
    maps = places(emissive=[(0.1, 0.1, 0.1)])
    weak, strong = (sensitivities(maps, {"emissive": (strength,) * 3})["emissive"].sum() for strength in (1.0, 20.0))
    assert strong > 20 * weak


def test_only_the_colour_of_an_unlit_surface_shows():
    maps = places(base_color=[(0.4, 0.4, 0.4)], roughness=[0.3], occlusion=[0.5])
    shown = sensitivities(maps, {}, unlit=True)
    assert shown["base_color"].min() > 0.1
    assert shown["roughness"].max() == shown["occlusion"].max() == 0


def test_texels_count_by_the_area_that_they_cover():
    material = replace(noise(), used=np.ones((16, 16), bool))
    left, right = SQUARE * [0.5, 1], SQUARE * [0.5, 1] + [0.5, 0]
    seen = visibility(material, [Appearance(np.vstack([left, right]), np.array([0.4, 0.4, 0.1, 0.1]))])
    assert seen.area == pytest.approx(1)
    assert seen.density[:, :32].mean() / seen.density[:, 32:].mean() == pytest.approx(4, rel=0.2)


def test_a_tiled_or_small_surface_is_seen_at_a_higher_lod():
    def lod(tiles, area):
        return visibility(noise(512), [Appearance(SQUARE * tiles, np.full(2, area / 2))]).mean_lod

    assert lod(1, 0.5) == 0
    assert lod(4, 0.5) > 1
    assert lod(4, 0.5) == pytest.approx(lod(1, 0.5 / 16))


def test_a_material_without_triangles_still_has_sensitivities():
    seen = visibility(noise(), [Appearance(np.zeros((0, 3, 2)), np.zeros(0))])
    assert (seen.area, seen.mean_lod) == (0, None)
    assert seen.sensitivity.min() > 0
