"""What the codec is trained towards: the source's mips, and how much each channel and each place counts."""

from dataclasses import replace

import numpy as np

from din.imaging.resample import bilinear_resize, strips
from din.materials.material import Material, MaterialSpec, channel_bounds
from din.materials.mips import drawn_mips
from din.materials.options import CompressOptions
from din.materials.roles import ROLES
from din.materials.usage import mask_size, without_unused
from din.materials.visibility import Visibility
from din.system.errors import needs_extra
from din.system.threads import parallel_map

from .linear_target import LinearTarget
from .pyramid import LODS, Grid, Pyramid, lod_weights

# Of the texels just outside the triangles. Samples on a triangle already reach those that filtering shows. If the
# margin counted in full, an edge in it could take the bytes of a smooth island, and ring into it.
_MARGIN_IMPORTANCE = 0.03
_TILTS = (-2.5, -1.5, -1.0, -0.5, 0.0, 0.5)


def unit_z(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Returns the stored z of a unit normal, from its stored x and y. It levels off where it would be steepest."""
    squared = np.maximum(1 - np.square(2 * x - 1) - np.square(2 * y - 1), 0)
    return np.sqrt(squared + 0.02) / 2 + 0.5


def _tilt_towards(mean_lod: float | None) -> float:
    """Returns the tilt whose mean LOD is that one, less a little for the views from nearer."""
    if mean_lod is None:
        return 0.0
    return min(_TILTS, key=lambda tilt: abs(lod_weights(tilt) @ LODS - (0.25 + 0.6 * mean_lod)))


class Objective:
    """The terms of the loss in docs/method.md.

    spec, mips  the source
    scales      [channel]: the roots of the weights. Training stretches each channel by its own
    importance  a coarse image that multiplies the loss, or None where every texel counts alike
    shares      [y, x, channel], as coarse: how that is shared between the channels, 1 on average; or None
    tilt        of the LODs' weights, towards those at which the material is seen: see `pyramid.lod_weights`
    unit        the loss times this is a pixel's mean squared error, if the weights are sensitivities
    bounds      [2, channel]: what the decoder clamps to
    normal      the first of a whole normal's channels, if the cascade is to give its z; else None
    z_share     how much of that z follows from x and y
    """

    def __init__(
        self,
        spec: MaterialSpec,
        mips: list[np.ndarray],
        weights: np.ndarray,
        *,
        importance: np.ndarray | None = None,
        shares: np.ndarray | None = None,
        tilt: float = 0.0,
        cascade: bool = True,
    ) -> None:
        self.spec = spec
        self.mips = mips
        self.importance = importance
        self.shares = shares
        self.tilt = tilt
        self.unit = float(weights.sum())
        self.bounds = channel_bounds(np.stack(parallel_map(channel_bounds, mips)))
        low, high = self.bounds

        # An HDR channel counts relative to its range, or it would take every byte from the others.
        self.weights = (weights / weights.mean() / np.maximum(high - low, 1) ** 2).astype(np.float32)
        self.scales = np.sqrt(self.weights)

        # Colours and normals seldom rest on their own bounds, and a GPU clamps to [0, 1] for nothing.
        is_vector = np.array([ROLES[role].channels > 1 for role, _ in spec.channels])
        self.bounds[:, is_vector & (low >= 0) & (high <= 1)] = [[0], [1]]

        has_whole_normal = spec.roles.get("normal") == (None, None, None)
        self.normal = spec.channels.index(("normal", 0)) if cascade and has_whole_normal else None
        self.z_share = 0.0 if self.normal is None else self._z_share(self.normal)

    @classmethod
    def of(
        cls, material: Material, options: CompressOptions, *, seen: Visibility | None = None, cascade: bool = True
    ) -> "Objective":
        """With `seen`, each channel of each texel counts by how much it shows on the model."""
        on_triangles = material.used
        material = without_unused(material)
        spec = material.spec
        mips = drawn_mips(material, None if options.mips else 1)
        weights = np.array([options.weights.get(role, 1.0) for role, _ in spec.channels], np.float32)
        if options.shading_loss:
            with needs_extra("train"):
                from .shading import ShadingLoss

            shading = ShadingLoss(spec, mips, options)
            mips = shading.best_mips()
            weights = shading.blend(weights / weights.mean())
        importance = None
        if on_triangles is not None and material.used is not None:
            importance = np.where(on_triangles, 1, _MARGIN_IMPORTANCE * material.used).astype(np.float32)
        if seen is None:
            return cls(spec, mips, weights, importance=importance, cascade=cascade)

        size = mask_size(spec.size) if importance is None else importance.shape[::-1]
        area = bilinear_resize(seen.density[..., None], size, spec.wrap)
        if importance is not None:
            area = area * importance[..., None]
        local = area * bilinear_resize(seen.sensitivity, size, spec.wrap)
        mean_sensitivity = local.sum((0, 1), dtype=np.float64) / area.sum(dtype=np.float64)
        local /= mean_sensitivity.astype(np.float32)
        importance = local.mean(2)
        shares = local / (importance[..., None] + np.float32(1e-12))
        return cls(
            spec,
            mips,
            weights * mean_sensitivity,
            importance=importance / importance.max(),
            shares=shares,
            tilt=_tilt_towards(seen.mean_lod),
            cascade=cascade,
        )

    @property
    def is_large(self) -> bool:
        """Whether memory is too short for floats, so that the source and the cells are held in half floats."""
        return self.mips[0].dtype == np.float16

    def _z_share(self, first: int) -> float:
        """Regresses the detail in the normal's z on that of a unit normal's. Maps are often not of unit length."""
        some_rows = self.mips[0][:: 1 + len(self.mips[0]) // 64]
        normals = some_rows[..., first : first + 3].astype(np.float32)
        values = np.dstack([unit_z(normals[..., 0], normals[..., 1]), normals])
        details = (values - np.roll(values, 2, 1)).reshape(-1, 4).astype(np.float64)
        coefficients = np.linalg.lstsq(details[:, :3], details[:, 3], 1e-6)[0]
        return float(np.clip(coefficients[0], 0, 1))

    def _cascade_z(self, texels: np.ndarray) -> np.ndarray:
        assert self.normal is not None
        x = texels[..., self.normal].astype(np.float32)
        y = texels[..., self.normal + 1].astype(np.float32)
        return np.float32(self.z_share) * (unit_z(x, y) - 1)

    def linear_part(self, texels: np.ndarray) -> np.ndarray:
        """Returns what a linear fit aims at: the texels stretched, and without the cascade's part of the normal's z."""
        part = texels.astype(np.float32)
        if self.normal is not None and self.z_share:
            part[..., self.normal + 2] -= self._cascade_z(texels)
        return part * self.scales

    def linear_target(self) -> LinearTarget:
        """Returns the `linear_part` of every mip."""
        grid = Grid.of_mips(self.mips, self.spec.wrap, self.tilt)
        if not self.is_large:
            chain = Pyramid.zeros(grid, len(self.scales))
            levels = grid.split(chain.cells)

            def fill(part: tuple[int, slice]) -> None:
                level, rows = part
                levels[level][rows] = self.linear_part(self.mips[level][rows])

            parallel_map(fill, [(level, rows) for level, mip in enumerate(self.mips) for rows in strips(mip.shape)])
            return LinearTarget.of_chain(chain)

        # A large material is not copied. Its levels already lie plane by plane, so each is a chain by itself.
        stretch = np.diag(self.scales)
        terms = [
            (Pyramid.of_levels(replace(grid, held=range(level, level + 1)), [mip]), stretch)
            for level, mip in enumerate(self.mips)
        ]
        if self.normal is not None and self.z_share:
            z = Pyramid.zeros(grid, 1, np.float16)
            for cells, mip in zip(grid.split(z.cells), self.mips, strict=True):
                for rows in strips(mip.shape):
                    cells[rows, :, 0] = self._cascade_z(mip[rows])
            terms.append((z, -stretch[:, self.normal + 2, None]))
        return LinearTarget(grid, terms)
