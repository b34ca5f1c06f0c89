"""Which images form sets, which become constants and which stay. Nothing is surveyed or trained."""

import numpy as np
import pytest

from din.format.container import VERSION_3_ROLES
from din.inputs.models.gltf_coverage import Coverage
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_slots import SLOT_ROLES, SLOTS
from din.materials.options import CompressOptions
from din.materials.roles import GLTF_ROLES
from din.models.texture_units import MATERIAL_UNITS
from din.planning.drafting import TOO_SMALL, draft_plan, texture_units
from din.planning.goal import Goal
from din.planning.inventory import take_inventory
from din.planning.sources import SetLoader
from gltf_builder import Gltf, every_slot_model
from samples import COLOR, LEAF_COLOR, NORMAL, ORM, OTHER_COLOR


@pytest.fixture
def plan_of(tmp_path):
    def plan(model, *, keep=(), max_gpu=None, **options):
        inventory = take_inventory(Document(model.write(tmp_path)))
        return draft_plan(inventory, Goal(keep=keep, max_gpu=max_gpu), CompressOptions(**{"coded": True} | options))

    return plan


def images_of_sets(plan):
    return sorted(sorted(planned.shares) for planned in plan.sets.values())


def add_material(model, color, **rest):
    """Draws another square with it."""
    pbr = rest.pop("pbr", {}) | {"baseColorTexture": color}
    material = model.add("materials", {"pbrMetallicRoughness": pbr} | rest)
    model.primitives.append(model.primitives[0] | {"material": material})


def colourways(count, color=COLOR, shared=(NORMAL, ORM)):
    """The images are the first colour, the normal map, the packed map, and the other colours."""
    model = Gltf(color)
    normal, packed = map(model.texture, shared)
    model.material |= {"normalTexture": normal, "occlusionTexture": packed}
    model.pbr |= {"metallicRoughnessTexture": packed, "metallicFactor": 1}
    for number in range(1, count):
        others = {"pbr": {"metallicRoughnessTexture": packed}, "normalTexture": normal, "occlusionTexture": packed}
        add_material(model, model.texture(np.roll(color, number, 0)), **others)
    return model


def test_the_inventory_has_each_distinct_image_once_and_every_use(tmp_path):
    model = Gltf(COLOR)
    model.json["images"][0]["name"] = "paint"
    add_material(model, model.texture(COLOR), normalTexture=model.texture(NORMAL))
    document = Document(model.write(tmp_path))
    inventory = take_inventory(document)
    assert [(index, image.name) for index, image in inventory.images.items()] == [(0, "paint"), (2, "images[2]")]
    assert inventory.images[2].download_bytes == len(document.image_bytes(2))
    assert inventory.images[2].gpu_bytes == 4 * sum(4**level for level in range(8))
    uses = [(use.material, use.slot, use.image) for use in inventory.uses]
    assert uses == [(0, "baseColorTexture", 0), (1, "baseColorTexture", 0), (1, "normalTexture", 2)]


def test_one_material_s_maps_form_one_set(plan_of):
    (planned,) = plan_of(colourways(1)).sets.values()
    assert (planned.size, planned.channels, planned.fetches) == ((128, 128), 9, 5)


@pytest.mark.parametrize("options", [{}, {"ratio": 12}])
def test_maps_that_materials_share_are_stored_and_counted_once(plan_of, options):
    plan = plan_of(colourways(3), **options)
    assert images_of_sets(plan) == [[0], [1, 2], [3], [4]]
    assert sum(planned.source_bytes for planned in plan.sets.values()) == 5 * COLOR.size


def test_small_shared_maps_get_no_set_of_their_own_and_still_count_once(plan_of):
    plan = plan_of(colourways(2, shared=(NORMAL[::8, ::8], ORM[::8, ::8])))
    assert images_of_sets(plan) == [[0, 1, 2], [1, 2, 3]]
    assert [planned.shares[1] for planned in plan.sets.values()] == [0.5, 0.5]
    assert sum(planned.source_bytes for planned in plan.sets.values()) == 2 * COLOR.size + 2 * 3 * 16 * 16


def test_small_colours_stay_beside_the_shared_set(plan_of):
    plan = plan_of(colourways(8, COLOR[::4, ::4]))
    assert images_of_sets(plan) == [[1, 2]]
    assert plan.kept == dict.fromkeys([0, *range(3, 10)], TOO_SMALL)


def test_an_image_in_two_slots_counts_once(plan_of):
    model = Gltf(COLOR)
    model.material |= {"emissiveTexture": {"index": 0}, "emissiveFactor": [1, 1, 1]}
    (planned,) = plan_of(model, ratio=12).sets.values()
    assert (planned.roles, planned.source_bytes) == (["base_color", "emissive"], COLOR.size)


def test_a_cut_out_and_an_opaque_material_share_a_set(plan_of):
    model = Gltf(LEAF_COLOR)
    add_material(model, {"index": 0}, alphaMode="MASK")
    (planned,) = plan_of(model).sets.values()
    assert (planned.materials, planned.roles) == ([0, 1], ["base_color", "opacity"])


def test_a_factor_of_zero_keeps_an_image_only_if_nothing_else_shows_it(plan_of):
    model = Gltf(COLOR)
    model.material["emissiveTexture"] = {"index": 0}
    assert plan_of(model).kept == {}
    model.material["emissiveTexture"] = model.texture(OTHER_COLOR)
    assert "factor of 0" in plan_of(model).kept[1]


@pytest.mark.parametrize("pattern", ["bumps", "BU*", "normalTexture", "normal", "images[1]", "*fine.png"])
@pytest.mark.parametrize("options", [{}, {"ratio": 12}])
def test_keep_takes_a_name_or_a_slot(plan_of, tmp_path, pattern, options):
    model = colourways(1)
    (tmp_path / "very fine.png").write_bytes(Document(model.write(tmp_path)).image_bytes(1))
    model.json["images"][1] = {"name": "Bumps", "uri": "very%20fine.png"}
    plan = plan_of(model, keep=[pattern], **options)
    assert (images_of_sets(plan), list(plan.kept)) == ([[0, 2]], [1])
    assert pattern in plan.kept[1]


def test_no_set_is_made_beside_its_own_image_except_by_a_ratio(plan_of):
    model = Gltf(COLOR)
    model.material["extensions"] = {"KHR_materials_specular": {"specularColorTexture": {"index": 0}}}
    assert (plan_of(model).sets, images_of_sets(plan_of(model, ratio=12))) == ({}, [[0]])
    assert "specularColorTexture" in plan_of(model).kept[0]
    model.material["extensions"] = {"ACME_fur": {"tex": 0}}
    assert (plan_of(model).sets, images_of_sets(plan_of(model, max_gpu=20_000))) == ({}, [[0]])


def test_flat_images_become_constants_and_take_no_set(plan_of):
    model = Gltf(np.full((64, 64, 3), 0.4))
    model.material["normalTexture"] = model.texture(np.full((64, 64, 3), (0.5, 0.5, 1)))
    model.material["occlusionTexture"] = model.texture(np.full((64, 64), 0.6))
    plan = plan_of(model)
    assert (plan.sets, plan.kept, len(plan.constants)) == ({}, {}, 3)
    assert texture_units(plan) == {0: 1}  # no factor can hold the occlusion


def test_every_slot_goes_into_a_set_but_only_if_it_is_coded(plan_of):
    model = every_slot_model()
    (planned,) = plan_of(model).sets.values()
    assert set(planned.roles) == SLOT_ROLES.keys()
    plan = plan_of(model, coded=False, fetches=5)
    assert set(plan.sets[0].roles) == SLOT_ROLES.keys() - GLTF_ROLES.keys()
    assert len(plan.kept) == len(GLTF_ROLES)
    assert GLTF_ROLES.keys() == VERSION_3_ROLES


@pytest.mark.parametrize("kept", [0, 2, 5, 7])
@pytest.mark.parametrize("options", [{}, {"ratio": 12}])
def test_the_textures_that_stay_count_among_the_units(plan_of, kept, options):
    """Three uv transforms make three sets, and transmission takes a unit of the engine's."""
    model = every_slot_model()
    slots = ["baseColorTexture", "normalTexture", "occlusionTexture"]
    others = [slot for slot in SLOTS if slot not in slots]
    for number, slot in enumerate(slots):
        SLOTS[slot].holder(model.material)[slot]["extensions"] = {"KHR_texture_transform": {"rotation": number}}
    for slot in others[kept:]:
        del SLOTS[slot].holder(model.material)[slot]
    plan = plan_of(model, keep=others[:kept], **options)
    replaced = sum(len(planned.uses) for planned in plan.sets.values())
    units = 1 + (3 + kept - replaced) + sum(planned.fetches for planned in plan.sets.values())
    assert units == texture_units(plan)[0] <= max(MATERIAL_UNITS, 1 + 3 + kept)
    assert len(plan.sets) == {0: 3, 2: 3, 5: 1, 7: 0}[kept]


def test_a_variant_s_set_has_the_triangles_of_its_primitive(tmp_path, plan_of):
    model = colourways(2)
    model.attributes["TEXCOORD_0"] = model.accessor([[0, 0.5], [0.5, 0.5], [0.5, 0], [0, 0]])
    model.primitives.pop()
    model.primitives[0]["extensions"] = {"KHR_materials_variants": {"mappings": [{"material": 1, "variants": [0]}]}}
    plan = plan_of(model)
    loader = SetLoader(Document(model.write(tmp_path)), plan.inventory, with_yardsticks=True)
    for planned in plan.sets.values():
        source = loader.load(planned)
        assert source.seen.area == pytest.approx(0.5)  # of a square, over that of its diagonal
        assert source.material.used.mean() == pytest.approx(0.25, abs=0.04)
        assert 0 < np.abs(source.yardstick - source.material.texels).mean() < 0.03


def test_instances_and_scales_count_in_the_area(tmp_path, plan_of):
    model = Gltf(COLOR)
    model.json["nodes"] = [{"mesh": 0, "scale": [3, 3, 3]}, {"mesh": 0}]
    model.json["scenes"] = [{"nodes": [0, 1]}]
    by_material, is_complete = Coverage(Document(model.write(tmp_path))).triangles(plan_of(model).sets[0].uses)
    assert (by_material[0].areas.sum(), is_complete) == (pytest.approx((36 + 4) / 72), True)
