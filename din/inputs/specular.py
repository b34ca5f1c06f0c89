"""From the specular-glossiness workflow to the metallic one."""

import numpy as np

from din.imaging.resample import bilinear_resize

_DIELECTRIC = 0.04


def to_metallic(diffuse: np.ndarray, specular: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The base colour and the metallic value that reflect as much. All are linear images [height, width, channel].

    With m metallic, the diffuse is base · (1 − m) and the specular is mix(0.04, base, m): a quadratic in m.
    """
    size = np.maximum(diffuse.shape[1::-1], specular.shape[1::-1]).tolist()
    diffuse, specular = (bilinear_resize(image.astype(np.float32), size) for image in (diffuse, specular))
    d, s = (image.max(-1, keepdims=True) for image in (diffuse, specular))
    b = d + s - 2 * _DIELECTRIC
    root = (np.sqrt(np.maximum(b * b + 4 * _DIELECTRIC * (s - _DIELECTRIC), 0)) - b) / (2 * _DIELECTRIC)
    metallic = np.where(s > 1.5 * _DIELECTRIC, root, 0).clip(0, 1)  # below that, it is only a shinier dielectric
    reflected = np.where(metallic > 0, specular - _DIELECTRIC * (1 - metallic), 0)
    return (diffuse + reflected).clip(0, 1).astype(np.float32), metallic.astype(np.float32)
