"""A folder for a Godot project: a ShaderMaterial that holds its own textures, so that no importer touches them.

Their bytes are in base64, which takes format 4 of text resources, and so Godot 4.3.
"""

import base64

from din.format.array import Array
from din.shaders import compose

from .exported import Exported

_FORMATS = {
    "r8": "Red8", "rg8": "RedGreen", "rgba8": "RGBA8", "r16f": "RHalf", "rg16f": "RGHalf", "rgba16f": "RGBAHalf",
    "r32f": "RFloat", "rg32f": "RGFloat", "rgba32f": "RGBAFloat",
    "bc1": "DXT1 RGB8", "bc3": "DXT5 RGBA8", "bc4": "RGTC Red8", "bc5": "RGTC RedGreen8",
    "etc2_rgb": "ETC2_RGB8", "etc2_rgba": "ETC2_RGBA8", "eac_r": "ETC2_R11", "eac_rg": "ETC2_RG11",
}  # fmt: skip


def _image(name: str, array: Array, data: bytes) -> str:
    width, height = array.texture_size[:2]
    return (
        f'[sub_resource type="Image" id="{name}"]\ndata = {{\n'
        f'"data": PackedByteArray("{base64.b64encode(data).decode()}"),\n'
        f'"format": "{_FORMATS[array.format]}",\n"height": {height},\n"mipmaps": {str(array.levels > 1).lower()},\n'
        f'"width": {width}\n}}\n'
    )


def _texture(name: str, array: Array) -> list[str]:
    """Its sections of the resource: an image for each slice, and then itself."""
    slices = array.data.reshape((*array.texture_size, 1)[2], -1)
    images = [_image(f"{name}_{z}", array, data.tobytes()) for z, data in enumerate(slices)]
    links = ", ".join(f'SubResource("{name}_{z}")' for z in range(len(slices)))
    if len(array.texture_size) == 2:
        return [*images, f'[sub_resource type="ImageTexture" id="{name}"]\nimage = {links}\n']
    return [*images, f'[sub_resource type="ImageTexture3D" id="{name}"]\n_images = Array[Image]([{links}])\n']


def godot_files(result: Exported) -> dict[str, bytes]:
    """A material gets a shader that is ready to use, and a function or a BRDF the start of one."""
    name = result.name
    template = "export/godot.gdshader.jinja" if "roles" in result.facts else "export/godot_include.gdshader.jinja"
    shader = compose(template, **(result.facts | {"name": name, "prefix": result.dialect.prefix}))
    parameters = "".join(f'shader_parameter/{uniform} = SubResource("{uniform}")\n' for uniform in result.textures)
    sections = [
        '[gd_resource type="ShaderMaterial" format=4]\n',
        f'[ext_resource type="Shader" path="{name}.gdshader" id="1"]\n',
        *(section for uniform, array in result.textures.items() for section in _texture(uniform, array)),
        f'[resource]\nshader = ExtResource("1")\n{parameters}',
    ]
    return {
        f"{name}.tres": "\n".join(sections).encode(),
        f"{name}.gdshader": shader.encode(),
        f"{name}.gdshaderinc": result.shader.encode(),
    }
