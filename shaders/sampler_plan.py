"""The numbers and names from which shaders/material/sampler.jinja writes the code of a sampler or a field."""

from dataclasses import dataclass, replace

import numpy as np

from din.fields.volumes import Field
from din.format.array import FORMATS, Array
from din.materials.sampler import Sampler

# A half float is rounded by up to 2⁻¹¹ of its size. With no partial sum beyond this, the errors stay near −60 dB.
_MOST_HALF_SUM = 4.0


def literals(values: object) -> list[str]:
    """The shortest decimal that gives back each float32, always with a point or an exponent."""
    return [str(value) for value in np.asarray(values, np.float32).ravel()]


class Numbers:
    """Writes a sampler's numbers into its code. With a `uniform`, it collects them for that array of vectors instead,
    so that samplers of one shape share a program.
    """

    def __init__(self, uniform: str | None = None) -> None:
        self.uniform, self.values = uniform, list[float]()

    def __call__(self, values: object) -> list[str]:
        if self.uniform is None:
            return literals(values)
        first = len(self.values)
        self.values += np.asarray(values, np.float32).ravel().tolist()
        return [f"{self.uniform}[{index // 4}].{'xyzw'[index % 4]}" for index in range(first, len(self.values))]

    @property
    def vectors(self) -> np.ndarray:
        return np.array(self.values + [0] * (-len(self.values) % 4), np.float32).reshape(-1, 4)

    def row(self, row: np.ndarray, features: list[str]) -> str:
        """A row of a matrix times the features."""
        weights = dict(zip(features, row[:-1], strict=False))
        if self.uniform is None:  # term by term, since not every compiler drops a product with 0
            terms = (f" {'-' if w < 0 else '+'} {literals(abs(w))[0]} * {name}" for name, w in weights.items() if w)
            return literals(row[-1])[0] + "".join(terms)
        fetches = dict.fromkeys(name.split(".")[0] for name in weights)
        vectors = {fetch: ", ".join(self([weights.get(f"{fetch}.{c}", 0) for c in "xyzw"])) for fetch in fetches}
        return self(row[-1])[0] + "".join(f" + dot({fetch}, vec4({vector}))" for fetch, vector in vectors.items())


@dataclass(frozen=True)
class Sum:
    """Up to four rows of a matrix, times the features."""

    bias: list[str]
    terms: list[tuple[list[str], str]]
    copy: str | None  # the swizzle of one fetch that equals the sum, if there is one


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
    pointer: list[str] | None = None  # of a cascade: its texture coordinates, or with four axes, values in [0, 1]
    axes: int | None = None  # its entry in `SamplerPlan.stretches`, if there are any


@dataclass(frozen=True)
class SamplerPlan:
    side: str
    shape: list[str] | None  # the sides over the longer one, unless they are equal
    takes_gradients: bool
    stretches: list[tuple[list[str] | None, list[str]]]  # each distinct stretch or None, and its turn; or none at all
    textures: dict[str, Array]
    primaries: list[FetchCode]
    faded_lod: str | None  # from which every primary that fades is gone
    cascades: list[FetchCode]
    outputs: list[str]  # an expression for each varying channel. A normal's are from −1 to 1
    roles: dict[str, list[str]]  # the name of each role's channel, or its constant
    hdr: set[str]  # the roles whose stored values pass 1
    numbers: Numbers
    half_safe: bool  # whether half floats may hold the fetches and their sums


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


def _affine(matrix: np.ndarray, scale: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The matrix whose results are `scale` times this one's, plus `shift`."""
    return np.column_stack([matrix[:, :-1] * scale[:, None], matrix[:, -1] * scale + shift])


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


def _turn(size: tuple[int, int], stretch: tuple[float, float] | None) -> list[float]:
    x, y = np.multiply(size, stretch or 1)
    return [-y / x, x / y]


def _channels(sampler: Sampler, output: np.ndarray, features: list[str], numbers: Numbers) -> list[str]:
    normal = np.array([role == "normal" for role, _ in sampler.spec.channels], float)
    rows, bounds = _affine(output, 1 + normal, -normal), sampler.bounds * (1 + normal) - normal
    channels = []
    for (role, component), row, (low, high) in zip(sampler.spec.channels, rows, bounds.T, strict=True):
        # A plain texture's channel is in range by itself, and a normal's x and y will be normalised.
        exact = sampler.method == "plain" or (role == "normal" and component < 2 and (low, high) == (-1, 1))
        limits = ", ".join(numbers([max(low, 0) if (role, component) == ("normal", 2) else low, high]))
        channels.append(numbers.row(row, features) if exact else f"clamp({numbers.row(row, features)}, {limits})")
    return channels


def plan_sampler(sampler: Sampler, prefix: str, *, shared: bool = False) -> SamplerPlan:
    """Textures are named `prefix` and a number: nothing from the file becomes an identifier.

    A `shared` plan has its numbers in a uniform.
    """
    numbers = Numbers(f"{prefix}numbers" if shared and sampler.method != "plain" else None)
    names = {name: f"{prefix}{index}" for index, name in enumerate(sorted(sampler.arrays))}
    features: list[str] = []

    def fetch(name: str, result: str) -> FetchCode:
        return _fetch(names[name], sampler.arrays[name], result, features)

    stretches = [sampler.stretch(primary) for primary in sampler.primary_fetches if sampler.takes_gradients]
    distinct = list(dict.fromkeys(stretches)) if any(stretches) else []
    if numbers.uniform:  # every primary gets its own, whatever its shape
        distinct = stretches = [stretch or (1.0, 1.0) for stretch in stretches]
    primaries = []
    for index, primary in enumerate(sampler.primary_fetches):
        array, fade = sampler.arrays[primary.array], primary.fade
        primaries.append(
            replace(
                fetch(primary.array, f"f{index}"),
                by_footprint=len(array.size) == 1,
                offset=numbers(primary.offset) if any(primary.offset) else None,
                level_bias=numbers(sampler.level_bias(primary))[0] if array.levels > 1 else None,
                fade=numbers(np.array([fade[1], 1]) / (fade[1] - fade[0])) if fade else None,
                axes=None if not distinct else index if numbers.uniform else distinct.index(stretches[index]),
            )
        )
    centres = [0.5 * bool(p.fade) for p in sampler.primary_fetches for _ in range(sampler.arrays[p.array].channels)]

    def centred(matrix: np.ndarray) -> np.ndarray:
        """For features whose ½ is left out."""
        return np.column_stack([matrix[:, :-1], matrix[:, -1] + matrix[:, : len(centres)] @ centres])

    cascades = []
    for index, cascade in enumerate(sampler.cascades):
        code, pointer = fetch(cascade.array, f"g{index}"), centred(cascade.pointer)
        if len(pointer) < 4:
            pointer = _affine(pointer, np.array(code.scale, float), np.array(code.shift, float))
        cascades.append(
            replace(code, pointer=[numbers.row(row, features) for row in pointer] + ["0.5"] * (len(pointer) == 1))
        )
    spec, output = sampler.spec, centred(sampler.output)
    varying = {channel: f"c{index}" for index, channel in enumerate(spec.channels)}
    roles = {
        role: [
            varying[role, index] if value is None else numbers(2 * value - 1 if role == "normal" else value)[0]
            for index, value in enumerate(values)
        ]
        for role, values in spec.roles.items()
    }
    faded = [primary.fade[1] for primary in sampler.primary_fetches if primary.fade]
    extremes = (output[:, -1] + output[:, :-1].clip(*side).sum(1) for side in ((0, None), (None, 0)))
    eight_bits = all(FORMATS[array.format].dtype == "u1" for array in sampler.arrays.values())
    return SamplerPlan(
        side=numbers(spec.side)[0],
        shape=None if len(set(spec.size)) == 1 else numbers(np.divide(spec.size, max(spec.size))),
        takes_gradients=sampler.takes_gradients,
        stretches=[(stretch and numbers(stretch), numbers(_turn(spec.size, stretch))) for stretch in distinct],
        textures={names[name]: sampler.arrays[name] for name in sorted(sampler.arrays)},
        primaries=primaries,
        faded_lod=numbers(max(faded))[0] if faded else None,
        cascades=cascades,
        outputs=_channels(sampler, output, features, numbers),
        roles=roles,
        numbers=numbers,
        hdr={role for role, bounds in spec.split(sampler.bounds).items() if bounds.max() > 1 + 1e-6},
        half_safe=eight_bits and all(np.abs(sums).max(initial=0) <= _MOST_HALF_SUM for sums in extremes),
    )
