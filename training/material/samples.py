"""The fixed set of samples that the default layout is fitted to: every texel of every mip level."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...lookup import trilinear
from ...material import MaterialSpec, channel_bounds
from ...options import CompressOptions
from ...resample import box_resize, mip_chain
from ..network import PACKET, Backend, Batch, from_packets, to_packets

# Between texels and between levels the decoder must interpolate as a texture would. This many samples
# per texel, at random places, hold it to that.
_BETWEEN = 1 / 10
_BETWEEN_SHADED = 1 / 2


def band_count(height: int) -> int:
    return min(128, max(2, height // 128 * 2))


def _band_rows(height: int, band: int, bands: int) -> range:
    """The rows whose centres lie in a band."""
    return range(*(-((bands - 2 * edge * height) // (2 * bands)) for edge in (band, band + 1)))


class MipSamples:
    """Group l is the texels of level l, and the last group is the samples in between."""

    def __init__(self, texels: np.ndarray, spec: MaterialSpec, options: CompressOptions) -> None:
        self.mips = mips = mip_chain(texels, None if options.mips else 1)
        self.wrap, self.bounds, rng = spec.wrap, channel_bounds(texels), np.random.default_rng(options.seed)
        height, width, channels = mips[0].shape
        self.bands = bands = band_count(height)
        self._between = max(
            16 * PACKET, int(width * height * (_BETWEEN_SHADED if options.shading_loss else _BETWEEN) / bands)
        )
        counts = [
            [len(_band_rows(mip.shape[0], band, bands)) * mip.shape[1] for mip in mips] + [self._between]
            for band in range(bands)
        ]
        self._counts = np.array(counts)  # [bands, groups]
        packets = -(-self._counts // PACKET)
        self._starts = (np.cumsum(packets) - packets.ravel()).reshape(packets.shape)
        total = int(packets.sum())
        self.batch = batch = Batch(
            np.empty((total, 2, PACKET), np.float32),
            np.empty((total, PACKET), np.float32),
            np.zeros((total, PACKET), np.float32),
            np.empty((total, channels, PACKET), np.float32),
            np.repeat(np.tile(np.arange(len(mips) + 1, dtype=np.int32), bands), packets.ravel()),
            np.append(self._starts[:, 0], total),
            band_input=1,
            group_weights=np.ones(len(mips) + 1, np.float32),
        )
        for band in range(bands):
            for group, (uv, lod, target) in enumerate(self._band_samples(band, rng)):
                if len(uv):
                    span = self._span(band, group)
                    batch.inputs[span], batch.target[span] = to_packets(uv), to_packets(target)
                    batch.lod[span] = to_packets(lod[:, None])[:, 0]
                    batch.weight[span].reshape(-1)[: len(uv)] = 1 / self._counts[:, group].sum()

    def _span(self, band: int, group: int) -> slice:
        return slice(self._starts[band, group], self._starts[band, group] - (-self._counts[band, group] // PACKET))

    def _band_samples(self, band: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        for level, mip in enumerate(self.mips):
            height, width, channels = mip.shape
            rows = _band_rows(height, band, self.bands)
            u, v = np.meshgrid((np.arange(width) + 0.5) / width, (np.array(rows) + 0.5) / height)
            target = mip[rows.start : rows.stop].reshape(-1, channels)
            yield np.stack([u.ravel(), v.ravel()], 1), np.full(len(target), level), target
        uv = rng.random((self._between, 2))
        uv[:, 1] = (band + np.sort(uv[:, 1])) / self.bands
        lod = np.sort(np.maximum(rng.exponential(1.5, len(uv)) - 1, 0)) * (len(self.mips) > 1)
        # Sorted by level, so that a packet reads few mips, and then by row, to stay in the cache.
        level = np.ceil(lod[rng.permutation(len(uv))])
        uv = uv[np.argsort(level, kind="stable")]
        yield uv, lod, trilinear(self.mips, uv, lod, self.wrap)

    def residual(self, backend: Backend, level: int, size: Sequence[int]) -> np.ndarray:
        """What the network still misses at one level, box-filtered to `size`."""
        height, width, channels = self.mips[level].shape
        narrow = np.empty((height, size[0], channels), np.float16)  # a start needs no more
        for band in range(self.bands):
            if rows := _band_rows(height, band, self.bands):
                span = self._span(band, level)
                result = backend.forward(Batch.of_inputs(self.batch.inputs[span], self.batch.lod[span]))
                missing = from_packets(self.batch.target[span] - result)[: len(rows) * width]
                narrow[rows.start : rows.stop] = box_resize(missing.reshape(len(rows), width, -1), (size[0], len(rows)))
        result = np.empty((*size[::-1], channels), np.float32)
        for channel in range(channels):
            result[..., channel, None] = box_resize(narrow[..., channel, None].astype(np.float32), size)
        return result
