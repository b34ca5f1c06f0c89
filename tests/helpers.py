"""Inputs and probes that several test files share."""

import json
import zlib

import numpy as np
import safetensors.numpy
from PIL import Image

import din
from din.assets.gallery.materials import material
from din.evaluation.probes import Probes
from din.imaging.grid import texel_centres
from din.imaging.metrics import psnr
from din.materials.material import Material
from din.materials.mips import box_mips
from din.models.model import Layer, Mesh, Model, Part, Surface


def small_maps(width=128, height=96, name="brick"):
    source = material(name)
    maps = source.spec.split(source.texels[:height, :width])
    return {role: values for role, values in maps.items() if None in source.spec.roles[role]}


def small_material(width=128, height=96, wrap=("repeat", "repeat")):
    return Material.from_maps("small", small_maps(width, height), wrap)


def save_png(path, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.rint(np.squeeze(values) * 255).astype(np.uint8)).save(path)


def read_png(path):
    return np.atleast_3d(np.asarray(Image.open(path))) / 255


def write_material(folder, width=128, height=96, stem="Wall"):
    for role, values in small_maps(width, height).items():
        save_png(folder / f"{stem}_{role}.png", values)
    return folder


def read_record(data):
    """The JSON record of a `.din` file's bytes."""
    header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
    return json.loads(header["__metadata__"]["din"])


def sealed(record, tensors):
    """A version 3 file with the right checksum, whatever it holds."""
    data = safetensors.numpy.save(tensors, {"din": json.dumps(record)})[:-4]
    return data + zlib.crc32(data).to_bytes(4, "little")


def quad(uv_low=0.0, uv_high=1.0):
    """The square [-1, 1]² in the plane z = 0, with the image upright on it."""
    corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)], np.float32)
    attributes = {
        "position": np.column_stack([2 * corners[:, 0] - 1, 1 - 2 * corners[:, 1], np.zeros(4)]),
        "normal": np.tile((0, 0, 1), (4, 1)),
        "tangent": np.tile((1, 0, 0, 1), (4, 1)),
        "uv": uv_low + corners * (uv_high - uv_low),
    }
    triangles = np.array([(0, 1, 2), (2, 1, 3)], np.uint32)
    return Mesh({name: values.astype(np.float32) for name, values in attributes.items()}, triangles)


def quad_model(texture_set, uv_low=0.0, uv_high=1.0):
    return Model("quad", [quad(uv_low, uv_high)], [Part(0, 0)], [Surface("quad", (Layer(0),))], [texture_set])


def facing(model):
    """A scene in which `quad` exactly fills a square frame."""
    from din.renderer.scene import Scene

    scene = Scene.framing(model)
    scene.camera.yaw = scene.camera.pitch = 0.0
    scene.camera.distance = 1 / np.tan(scene.camera.field_of_view / 2)
    return scene


def filtered_psnr(sampler, material):
    probes = Probes.filtered(material.spec, box_mips(material.spec, material.texels), 50_000)
    return psnr(sampler.sample(probes.uv, probes.lod), probes.truth)


AWKWARD_NAME = "3 <\\script><b>é__wall*"
# Squares that fill a frame of VIEW_SIZE: (the uv of the top left corner, the uv across the frame, the LOD). They are
# for a material of 160x96 texels.
VIEW_SIZE = (80, 48)
VIEWS = {"near": ((0.9, 0.1), 0.2, 0.0), "far": ((-0.3, -0.4), 1.5, np.log2(3))}


def expected_view(file, view):
    """Each role as `din.sample` gives it, [height, width, channels]."""
    corner, extent, lod = VIEWS[view]
    maps = din.sample(file, texel_centres(VIEW_SIZE) * extent + corner, lod)
    return {role: values.reshape(*VIEW_SIZE[::-1], -1) for role, values in maps.items()}


def as_shaders_give(role, values):
    """A normal is made unit length."""
    if role == "normal":
        return (2 * values - 1) / np.linalg.norm(2 * values - 1, axis=-1, keepdims=True) / 2 + 0.5
    return values


def world_triangles(model):
    return np.concatenate(
        [
            model.meshes[p.mesh].attributes["position"][model.meshes[p.mesh].triangles] @ p.matrix[:3, :3].T
            + p.matrix[:3, 3]
            for p in model.parts
        ]
    )
