"""What shaders/volumes/volume.glsl needs to know about a volume."""

from dataclasses import dataclass

from din.fields.volumes import Volume
from din.format.array import Array
from din.shaders.sampler_plan import FieldPlan, literals, plan_field


@dataclass(frozen=True)
class VolumeCode:
    fields: dict[str, FieldPlan]
    step: str
    extent: list[str]
    textures: dict[str, Array]


def volume_code(volume: Volume) -> VolumeCode:
    fields = {name: plan_field(field, name) for name, field in volume.fields.items()}
    textures = {f"{name}_{key}": array for name, field in volume.fields.items() for key, array in field.arrays.items()}
    return VolumeCode(fields, literals(volume.step)[0], literals(volume.extent), textures | {"u_skip": volume.skip})
