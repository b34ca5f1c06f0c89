"""Tools for procedural textures that tile. Images are float32 [SIZE, SIZE]."""

import numpy as np

SIZE = 512
V, U = (np.mgrid[:SIZE, :SIZE].astype(np.float32) + 0.5) / SIZE
_FY, _FX = np.fft.fftfreq(SIZE, 1 / SIZE)[:, None], np.fft.rfftfreq(SIZE, 1 / SIZE)


def hashed(*keys: np.ndarray | int) -> np.ndarray:
    """Uniform values in [0, 1) from integers. Unlike a library's generator, it will never change."""
    state = np.zeros(1, np.uint32)
    for key in keys:
        state = state + np.asarray(key).astype(np.int64).astype(np.uint32) + np.uint32(0x9E3779B9)
        for factor in (0x7FEB352D, 0x846CA68B):
            state = (state ^ state >> 15) * np.uint32(factor)
    return (state >> 8).astype(np.float32) / 2**24


def noise(seed: int, low: float, high: float, stretch: float = 1.0, slope: float = 1.0) -> np.ndarray:
    """Fractal noise of unit variance between two frequencies; `stretch` draws it out along u."""
    frequency = np.hypot(_FX * stretch, _FY).astype(np.float32)
    amplitude = np.maximum(frequency, low) ** -slope * np.exp(-np.square(frequency / high)) * (frequency > 0)
    phase = hashed(seed, np.arange(frequency.size).reshape(frequency.shape)) * (2 * np.pi)
    image = np.fft.irfft2(amplitude * (np.cos(phase) + 1j * np.sin(phase)), (SIZE, SIZE))
    return (image / image.std()).astype(np.float32)


def blur(image: np.ndarray, frequency: float) -> np.ndarray:
    kernel = np.exp(-(_FX**2 + _FY**2) / frequency**2).astype(np.float32)
    return np.fft.irfft2(np.fft.rfft2(image) * kernel, image.shape).astype(np.float32)


def smoothstep(low: float, high: float, x: np.ndarray) -> np.ndarray:
    t = np.clip((x - low) / (high - low), 0, 1)
    return t * t * (3 - 2 * t)


def mix(a: np.ndarray | tuple[float, ...], b: np.ndarray | tuple[float, ...], t: np.ndarray) -> np.ndarray:
    """Blends two colours or colour images by a grey image."""
    a, b = np.asarray(a, np.float32), np.asarray(b, np.float32)
    return a + (b - a) * np.clip(t, 0, 1)[..., None].astype(np.float32)


def relief(height: np.ndarray, shadow: float) -> dict[str, np.ndarray]:
    """The normal and occlusion maps of a height field measured in texels."""
    du, dv = ((np.roll(height, -1, axis) - np.roll(height, 1, axis)) / 2 for axis in (1, 0))
    normal = np.stack([-du, dv, np.ones_like(du)], -1) / np.sqrt(1 + du * du + dv * dv)[..., None]
    return {"normal": normal / 2 + 0.5, "occlusion": np.exp(-shadow * np.maximum(blur(height, 14) - height, 0))}
