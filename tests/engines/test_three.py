"""A lone material in three.js, through the packed and installed package."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import din
from benchmarks.browsers import PHONE, RENDERERS, VERSIONS, png_pixels
from din.assets import gallery
from din.format import container
from din.format.coded import arrays
from din.imaging.color import linear_to_srgb
from din.imaging.grid import texel_centres
from din.imaging.metrics import psnr
from din.materials.sampler import Sampler
from din.training.coding.planes import Prices, code_plane
from helpers import VIEW_SIZE, VIEWS, expected_view

FIXTURES = Path(__file__).parents[1] / "fixtures"
FABRIC = Path(gallery.__file__).with_name("fabric.din")


def worst_role(page, url, file, view, anisotropy=1):
    """Roles of one channel are drawn three at a time."""
    (corner, extent, _), expected, scores = VIEWS[view], expected_view(file, view), []
    single = [role for role, values in expected.items() if values.shape[2] == 1]
    groups = [[role] * 3 for role in expected if role not in single] + [
        single[i : i + 3] for i in range(0, len(single), 3)
    ]
    place = {"repeat": [extent] * 2, "offset": [corner[0], 1 - corner[1] - extent], "anisotropy": anisotropy}
    for rgba in groups:
        drawn = page.draw("channels", url, VIEW_SIZE, rgba=rgba, **place)[0]
        for channel, role in enumerate(rgba):
            values = linear_to_srgb(drawn[..., channel]) if role in ("base_color", "emissive") else drawn[..., channel]
            scores.append(psnr(values, expected[role][..., channel % expected[role].shape[2]]))
    return min(scores)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("renderer", RENDERERS)
def test_every_channel_is_that_of_din_sample(three, file, renderer, view):
    assert worst_role(three(renderer), file, file, view) > 45


@pytest.mark.parametrize(
    ("renderer", "hidden", "layout"),
    [("webgl", "^$", "default"), ("webgl", PHONE, "mobile"), ("webgpu", "^$", "paper"), ("webgpu", PHONE, "portable")],
)
def test_so_it_is_in_the_oldest_three_js(three, compressed, renderer, hidden, layout):
    page = three(renderer, hidden, version=VERSIONS[-1])
    # EAC that is made from BC4 is not exact.
    assert worst_role(page, compressed(layout), compressed(layout), "far") > (38 if layout == "portable" else 45)


def check_baked_roles(page, file):
    width, height = din.info(file)["size"]
    for lod in (0, 2):
        size = (width >> lod, height >> lod)
        for role, values in din.sample(file, texel_centres(size), lod).items():
            baked = png_pixels(page.call("bakedRoles", file, rgba=[role] * 3, maxSize=max(size)))
            assert baked.shape == (*size[::-1], 3)
            # A lone material's maps are flipped, and a baked one holds its rows that way.
            assert psnr(baked[::-1, :, : values.shape[1]].reshape(values.shape), values) > 45, (role, lod)


def test_a_baked_map_is_that_of_din_sample(three, file):
    check_baked_roles(three("webgl"), file)


@pytest.mark.parametrize("name", ["v1/material.din", "v2/material-paper.din", "v3/material.din"])
def test_a_file_of_each_version_bakes(three, name):
    check_baked_roles(three("webgl"), FIXTURES / name)


@pytest.mark.parametrize("layout", ["default", "mobile"])
def test_a_gpu_without_any_block_format_gets_decoded_cells(three, compressed, layout):
    assert worst_role(three("webgl", "compress"), compressed(layout), compressed(layout), "far") > 45


@pytest.mark.parametrize("renderer", RENDERERS[:2])
def test_a_head_on_view_is_the_same_with_anisotropic_filtering(three, compressed, renderer):
    assert worst_role(three(renderer), compressed("portable"), compressed("portable"), "far", anisotropy=8) > 45


@pytest.mark.parametrize("footprint", [(12, 2), (2, 12)])
@pytest.mark.parametrize("renderer", RENDERERS[:2])
def test_anisotropic_filtering(three, renderer, footprint):
    """`footprint` is a pixel's width and height in texels. The fabric has primaries stretched along either axis."""
    sampler = Sampler.load(file := FABRIC)
    step = np.divide(footprint, sampler.spec.size)
    width, height = step * VIEW_SIZE
    place = {"repeat": [width, height], "offset": [0, 1 - height]}
    drawn = three(renderer).draw("channels", file, VIEW_SIZE, rgba=["normal"] * 3, anisotropy=8, **place)[0]
    uv = texel_centres(VIEW_SIZE) * (width, height)
    dx, dy = (np.tile(axis, (len(uv), 1)) for axis in np.diag(step))

    def likeness(anisotropy):
        expected = sampler.spec.split(sampler.sample_gradients(uv, dx, dy, anisotropy))["normal"]
        return psnr(drawn[..., :3].reshape(-1, 3), expected)

    assert likeness(8) > max(40, likeness(1) + 10)


@pytest.mark.parametrize("layout", ["default", "paper"])
def test_an_export_loads_too(three, compressed, tmp_path, layout):
    description = din.export(compressed(layout), tmp_path)[-1]
    assert worst_role(three("webgl"), description, compressed(layout), "far") > 45


@pytest.mark.parametrize("name", ["v1/material.din", "v2/material.din", "v2/material-mobile.din", "v3/material.din"])
def test_a_file_of_each_version_loads(three, name):
    file, corner = FIXTURES / name, {"repeat": [1, 1], "offset": [0, 0]}
    width, height = din.info(file)["size"]
    drawn = three("webgl").draw("channels", file, (width, height), rgba=["normal"] * 3, anisotropy=1, **corner)[0]
    uv = (np.stack(np.mgrid[:height, :width][::-1], -1).reshape(-1, 2) + 0.5) / (width, height)
    assert psnr(drawn[..., :3].reshape(-1, 3), din.sample(file, uv)["normal"]) > 45


@pytest.mark.parametrize("name", ["v2/gltf.glb", "v2/gltf-fallback.glb", "v3/gltf.glb"])
def test_a_glb_of_each_version_draws_alike_with_and_without_bc(three, name):
    desktop, nbytes = three("webgl").model(FIXTURES / name, (96, 96), lit=False)
    phone, _ = three("webgl", PHONE).model(FIXTURES / name, (96, 96), lit=False)
    assert nbytes > 0
    assert desktop[..., :3].std() > 0.02
    assert psnr(desktop, phone) > 38


@pytest.mark.parametrize(("length", "message"), [(4, "not a .din file"), (100, "truncated"), (-9, "truncated")])
def test_a_cut_file_gets_a_clear_error(three, compressed, tmp_path, length, message):
    (tmp_path / "cut.din").write_bytes(compressed("default").read_bytes()[:length])
    with pytest.raises(Exception, match=f"din: .*cut.din: {message}"):
        three("webgl").draw("channels", tmp_path / "cut.din", VIEW_SIZE)


def coded_array(array):
    sizes = arrays.plane_sizes(array.size, array.levels)
    levels = [array.cells(level).reshape(*size[::-1], -1) for level, size in enumerate(sizes)]
    prices = Prices(np.full((1, 1), 3e3 * np.prod(array.size)))
    planes = [[cells[..., channel] for cells in levels] for channel in range(array.channels)]
    coded = arrays.join_streams([code_plane(plane, [0.3] * array.levels, prices).stream for plane in planes])
    return replace(array, coded=coded, data=arrays.decode_array(coded, array.format, array.size, array.levels))


@pytest.fixture(scope="module")
def coded(compressed, tmp_path_factory):
    """A file whose every array is coded, and the same blocks in a file of version 2."""
    asset = container.load(compressed("portable"))
    asset = replace(asset, arrays={name: coded_array(array) for name, array in asset.arrays.items()})
    folder = tmp_path_factory.mktemp("coded")
    container.save(asset, folder / "coded.din")
    container.save(asset.uncoded(), folder / "raw.din")
    return folder / "coded.din", folder / "raw.din"


def base_color(page, file):
    place = {"repeat": [1, 1], "offset": [0, 0], "anisotropy": 1}
    return page.draw("channels", file, (160, 96), rgba=["base_color"] * 3, **place)[0][..., :3]


@pytest.mark.parametrize("renderer", RENDERERS[:2])
def test_a_coded_file_draws_exactly_as_its_blocks(three, coded, renderer):
    picture, expected = (base_color(three(renderer), file) for file in coded)
    assert picture.std() > 0.02
    assert np.array_equal(picture, expected)


@pytest.mark.parametrize(("hidden", "formats"), [(PHONE, {"eac_r", "eac_rg"}), ("compress", {"r8", "rg8"})])
def test_without_bc_the_arrays_are_ready_before_the_first_frame(three, coded, hidden, formats):
    page = three("webgl", hidden)
    expected = base_color(three("webgl"), coded[1])
    for file in coded:
        prepared = set(page.call("prepared", file)) - {"rgba8"}  # a small primary is stored as cells
        assert prepared
        assert prepared <= formats
        assert psnr(base_color(page, file), expected) > 38


def test_it_decodes_in_workers_unless_they_are_forbidden(three, coded):
    pictures = []
    for workers in (True, False):
        page = three("webgl", workers=workers, fresh=True)
        page.page.evaluate("""() => {
            window.replies = 0;
            window.Worker = class extends Worker {
                constructor(...values) { super(...values); this.addEventListener("message", () => replies++); }
            };
        }""")
        pictures.append(base_color(page, coded[0]))
        assert (page.page.evaluate("replies") > 0) == workers
    assert np.array_equal(*pictures)


def test_a_wrong_guess_at_the_gpu_still_draws_exactly(three, coded):
    page = three("webgl", fresh=True)
    page.page.evaluate("""() => {
        const getContext = HTMLCanvasElement.prototype.getContext;
        HTMLCanvasElement.prototype.getContext = function (...values) {
            return Object.assign(getContext.apply(this, values), { getExtension: () => null });
        };
    }""")
    assert set(page.call("prepared", coded[0])) <= {"r8", "rg8", "rgba8"}
    assert np.array_equal(base_color(page, coded[0]), base_color(three("webgl"), coded[1]))
    assert set(page.call("prepared", coded[0])) & {"bc4", "bc5"}


def test_a_damaged_coded_file_gets_a_clear_error(three, coded, tmp_path):
    asset = container.load(coded[0])
    array = asset.arrays["primary0"]
    streams = [stream[:20] for stream in arrays.split_streams(array.coded, array.channels)]
    cut = replace(asset, arrays=asset.arrays | {"primary0": replace(array, coded=arrays.join_streams(streams))})
    whole = coded[0].read_bytes()
    for content, message in [
        (container.to_bytes(cut), "damaged: a coded plane"),
        (whole.replace(b"repeat", b"mirror"), "damaged: the checksum"),
        (whole[:-2], "truncated"),
    ]:
        (tmp_path / "bad.din").write_bytes(content)
        with pytest.raises(Exception, match=f"din: .*bad.din: {message}"):
            three("webgl").call("prepared", tmp_path / "bad.din")
