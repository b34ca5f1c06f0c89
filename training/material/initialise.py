"""The start of the default layout: each primary in turn takes the strongest part of what is still missing."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from din.materials.material import MaterialSpec
from din.training.linear import principal_axes, thinned
from din.training.network import Backend, Network

from .residual import Residual
from .samples import MipSamples
from .stored import StoredPrimary

# The strongest component goes where a format is most precise: BC3's alpha, then BC1's green.
_CHANNEL_ORDER = {"bc3": [2, 1, 3, 0], "bc1": [1, 0, 2]}


def _span(values: np.ndarray) -> np.ndarray:
    """The width of a range about 0 that holds all but the rarest values."""
    return 2 * np.percentile(np.abs(thinned(values)), 99.95, axis=0).astype(np.float32) + 1e-4


def _start_components(primary: StoredPrimary, residuals: list[Residual]) -> np.ndarray:
    """Principal components. Returns the output matrix's columns [C, channels]."""
    channels = primary.shape.channels
    excerpt = residuals[0].excerpt
    axes = principal_axes(excerpt, channels)
    # Latents beyond the material's own channels start faint, and learn to correct the others' rounding.
    strength = np.where(np.arange(channels) < len(axes), 1, 0.05).astype(np.float32)
    order = _CHANNEL_ORDER.get(primary.format, list(range(channels)))
    axes, strength = axes[:, order], strength[order]
    span = _span(thinned(excerpt) @ axes)
    for wanted, residual in zip(primary.wanted, residuals, strict=True):
        wanted[..., :channels] = residual.projected(axes / span * (strength == 1))
    primary.metric[:channels] = (span / span.max()) ** 2
    return axes * span * strength


def _responses(size: Sequence[int], offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a bilinear fetch at each offset, to each frequency: the factors [fetches, width] and [fetches, height]."""
    x, y = (
        (1 - abs(d) + abs(d) * np.exp(2j * np.pi * f * np.sign(d))).astype(np.complex64)
        for f, d in zip((np.fft.rfftfreq(size[0]), np.fft.fftfreq(size[1])), offsets.T[..., None], strict=True)
    )
    return x, y


def _best_field(projected: Iterable[np.ndarray], columns: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The spectrum of the least-squares field. `projected` yields the residual's, times each of the columns."""
    field = sum(spectrum * np.outer(y[k], x[k]).conj() for k, spectrum in enumerate(projected))
    pairs = [(part[:, None] * part.conj()).reshape(-1, part.shape[1]) for part in (x, y)]
    power = ((pairs[1].T * (columns.T @ columns).ravel()) @ pairs[0]).real
    return field / (power + 0.01 * power.mean() + 1e-20)


def _start_height(primary: StoredPrimary, residual: Residual, offsets: np.ndarray, normal: int | None) -> np.ndarray:
    """One field whose fetches at `offsets` [fetches, 2], in cells, best explain the residual.

    Alternating least squares over its spectrum and the fetches' columns, starting from a height field.
    """
    excerpt = residual.excerpt
    spectra, (x, y) = np.fft.rfft2(np.moveaxis(excerpt, -1, 0)), _responses(excerpt.shape[1::-1], offsets)
    columns = np.zeros((len(spectra), len(offsets)), np.float32)
    if normal is None:
        columns[:] = principal_axes(excerpt, 1)
    else:
        columns[normal : normal + 2] = offsets.T * [[-1], [1]]
    for _ in range(4):
        field = _best_field(np.tensordot(columns.T, spectra, 1), columns, x, y)
        fetched = (y[:, :, None] * x[:, None] * field).reshape(len(offsets), -1)
        gram, moments = ((fetched.conj() @ other.T).real for other in (fetched, spectra.reshape(len(spectra), -1)))
        columns = np.linalg.lstsq(gram, moments, 1e-5)[0].T
    projected = map(np.fft.rfft2, np.moveaxis(residual.projected(columns), -1, 0))
    field = _best_field(projected, columns, *_responses(residual.size, offsets))
    cells = np.fft.irfft2(field, residual.size[::-1])[..., None]
    span = _span(cells)
    primary.wanted[0][:] = cells / span
    return columns * span


def _start_cascades(network: Network, spec: MaterialSpec, texels: np.ndarray) -> None:
    """The first cascade looks at the normal, whose z is a curved function of x and y, the next at the rest."""
    centred, identity = texels - texels.mean(0), np.eye(network.channels, dtype=np.float32)
    is_normal = np.array([role == "normal" for role, _ in spec.channels])
    others = ~is_normal if (~is_normal).any() else is_normal
    rest = identity[:, others] @ principal_axes(centred[:, others], 4 * len(network.cascades))
    views = np.column_stack([identity[:, is_normal], rest[:, :1], rest] if is_normal.sum() > 1 else [rest])
    row = 0
    for index, cascade in enumerate(network.cascades):
        axes = len(network.arrays[cascade].size)
        looked_at = outputs = views[:, 4 * index : 4 * index + 4]
        if index == 0 and len(network.cascades) == 1 and is_normal.sum() == 3:
            looked_at, outputs = views[:, [0, 1, 3, 2]], np.column_stack([views[:, 2], rest[:, :3]])
        low, high = np.percentile(centred @ looked_at[:, :axes], [0.2, 99.8], axis=0) + [[-1e-4], [1e-4]]
        pointer = network.pointer()[row : row + axes]
        pointer[:, 1:] = looked_at[:, :axes].T @ network.output()[:, 1 : network.latents] / (high - low)[:, None]
        pointer[:, 0] = -low / (high - low)
        network.output()[:, network.latents + 4 * index :][:, :4] = outputs * 3 * centred.std(0).mean()
        row += axes


def initialise(
    network: Network, backend: Backend, primaries: list[StoredPrimary], samples: MipSamples, spec: MaterialSpec
) -> None:
    texels, output = samples.some_texels(), network.output()
    output[:, 0] = texels.mean(0)
    has_normal = ("normal", 0) in spec.channels and ("normal", 1) in spec.channels
    column = 1
    for primary in primaries:
        fetches = network.fetches_of(primary.index)
        first = max(0, math.floor(1e-6 - fetches[0].level_bias))
        residuals = [
            Residual(samples, backend, min(first + level, len(samples.sizes) - 1), size)
            for level, size in enumerate(primary.shape.level_sizes)
        ]
        if len(fetches) == 1:
            columns = _start_components(primary, residuals)
        else:
            offsets = np.array([fetch.offset for fetch in fetches]) * primary.shape.size
            columns = _start_height(
                primary, residuals[0], offsets, spec.channels.index(("normal", 0)) if has_normal else None
            )
        output[:, column : column + columns.shape[1]] = columns
        column += columns.shape[1]
        primary.store_wanted()
    if network.cascades:
        _start_cascades(network, spec, texels)
