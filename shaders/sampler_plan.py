"""The numbers and names from which shaders/material/sampler.jinja writes the code of a sampler or a field."""

from dataclasses import dataclass, replace

import numpy as np

from din.fields.volumes import Field
from din.format.array import Array
from din.materials.sampler import Sampler


def literals(values: object) -> list[str]:
    """The shortest decimal that gives back each float32, always with a point or an exponent."""
    return [str(value) for value in np.asarray(values, np.float32).ravel()]


@dataclass(frozen=True)
class Sum:
    """Up to four rows of a matrix, times the features."""

    bias: list[str]
    terms: list[tuple[list[str], str]]
    copy: str | None  # the swizzle of one fetch that equals the sum, if there is one
    low: list[str] | None = None
    high: list[str] | None = None


@dataclass(frozen=True)
class FetchCode:
    texture: str
    result: str
    # From [0, 1] to the centres of a corner-aligned array's outer cells; a fourth axis counts slabs.
    scale: list[str]
    shift: list[str]
    slabs: str
    by_footprint: bool = False
    offset: list[str] | None = None
    level_bias: str | None = None
    fade: list[str] | None = None  # the result is (value − ½) · gain, with gain = fade[0] − lod · fade[1]
    pointer: Sum | None = None
    axes: int | None = None  # its entry in `SamplerPlan.stretches`, if there are any


@dataclass(frozen=True)
class SamplerPlan:
    side: str
    size: list[str]
    takes_gradients: bool
    stretches: list[tuple[list[str], list[str]]]  # the arguments of `din_stretched_axes`; none if no array needs it
    textures: dict[str, Array]
    primaries: list[FetchCode]
    faded_lod: str | None  # from which every primary that fades is gone
    cascades: list[FetchCode]
    outputs: list[Sum]
    roles: dict[str, list[str]]  # an expression for each stored channel of each role
    hdr: set[str]  # the roles whose stored values pass 1


@dataclass(frozen=True)
class FieldPlan:
    primary: FetchCode
    pointer: Sum
    cascades: list[FetchCode]
    outputs: list[Sum]


def _sum(matrix: np.ndarray, features: list[str]) -> Sum:
    used = [index for index in range(matrix.shape[1] - 1) if matrix[:, index].any()]
    vectors, components = ({features[i].split(".")[0] for i in used}, [features[i][-1] for i in used])
    is_copy = len(vectors) == 1 and np.array_equal(matrix[:, used], np.eye(len(matrix))) and not matrix[:, -1].any()
    terms = [(literals(matrix[:, index]), features[index]) for index in used]
    return Sum(literals(matrix[:, -1]), terms, f"{vectors.pop()}.{''.join(components)}" if is_copy else None)


def _fetch(texture: str, array: Array, result: str, features: list[str]) -> FetchCode:
    """Adds the array's channels to `features`."""
    features.extend(f"{result}.{component}" for component in "xyzw"[: array.channels])
    scale = [(side - 1) / side for side in array.size[:3]] + [side - 1 for side in array.size[3:]]
    shift = [0.5 / side for side in array.size[:3]] + [0] * len(array.size[3:])
    return FetchCode(texture, result, literals(scale), literals(shift), literals(array.size[-1])[0])


def plan_field(field: Field, prefix: str) -> FieldPlan:
    features = ["x.x", "x.y", "x.z"]
    primary = _fetch(f"{prefix}_primary", field.primary, "z", features)
    cascades = [_fetch(f"{prefix}_cascade{i}", array, f"g{i}", features) for i, array in enumerate(field.cascades)]
    outputs = [_sum(field.output[first : first + 4], features) for first in range(0, len(field.output), 4)]
    return FieldPlan(primary, _sum(field.pointer, features), cascades, outputs)


def plan_sampler(sampler: Sampler, prefix: str) -> SamplerPlan:
    """Textures are named `prefix` and a number: nothing from the file becomes an identifier."""
    names = {name: f"{prefix}{index}" for index, name in enumerate(sorted(sampler.arrays))}
    features: list[str] = []

    def fetch(name: str, result: str) -> FetchCode:
        return _fetch(names[name], sampler.arrays[name], result, features)

    stretches = [
        sampler.stretch(primary) or (1.0, 1.0) for primary in sampler.primary_fetches if sampler.takes_gradients
    ]
    distinct = list(dict.fromkeys(stretches)) if set(stretches) != {(1.0, 1.0)} else []
    primaries = []
    for index, primary in enumerate(sampler.primary_fetches):
        array, fade = sampler.arrays[primary.array], primary.fade
        primaries.append(
            replace(
                fetch(primary.array, f"f{index}"),
                by_footprint=len(array.size) == 1,
                offset=literals(primary.offset) if any(primary.offset) else None,
                level_bias=literals(sampler.level_bias(primary))[0] if array.levels > 1 else None,
                fade=literals(np.array([fade[1], 1]) / (fade[1] - fade[0])) if fade else None,
                axes=distinct.index(stretches[index]) if distinct else None,
            )
        )
    centres = [0.5 * bool(p.fade) for p in sampler.primary_fetches for _ in range(sampler.arrays[p.array].channels)]

    def centred(matrix: np.ndarray) -> np.ndarray:
        """For features whose ½ is left out."""
        return np.column_stack([matrix[:, :-1], matrix[:, -1] + matrix[:, : len(centres)] @ centres])

    cascades = [
        replace(fetch(cascade.array, f"g{index}"), pointer=_sum(centred(cascade.pointer), features))
        for index, cascade in enumerate(sampler.cascades)
    ]
    outputs, channels = [], []
    for first in range(0, len(sampler.output), 4):
        low, high = map(literals, sampler.bounds[:, first : first + 4])
        outputs.append(replace(_sum(centred(sampler.output[first : first + 4]), features), low=low, high=high))
        channels += [f"c{first // 4}.{c}" if len(low) > 1 else f"c{first // 4}" for c in "xyzw"[: len(low)]]
    varying = dict(zip(sampler.spec.channels, channels, strict=True))
    roles = {
        role: [varying[role, index] if value is None else literals(value)[0] for index, value in enumerate(values)]
        for role, values in sampler.spec.roles.items()
    }
    hdr = {role for role, bounds in sampler.spec.split(sampler.bounds).items() if bounds.max() > 1 + 1e-6}
    textures = {names[name]: sampler.arrays[name] for name in sorted(sampler.arrays)}
    faded = [primary.fade[1] for primary in sampler.primary_fetches if primary.fade]
    faded_lod = literals(max(faded))[0] if faded else None
    axes = [(literals(stretch), literals(1 / np.multiply(stretch, sampler.spec.size))) for stretch in distinct]
    return SamplerPlan(
        literals(sampler.spec.side)[0], literals(sampler.spec.size), sampler.takes_gradients, axes,
        textures, primaries, faded_lod, cascades, outputs, roles, hdr,
    )  # fmt: skip
