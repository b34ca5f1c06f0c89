"""Loading and scoring on several threads, and sizes that are read from headers."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from din.evaluation.scores import texture_scores
from din.imaging.images import image_size, read_image
from din.inputs.materials.loading import load_material
from din.materials.mips import box_mips
from din.materials.sampler import plain_sampler
from din.materials.usage import without_unused
from din.models.model import TextureSet
from helpers import save_png, small_maps


def test_loading_filling_and_scoring_do_not_depend_on_the_threads(tmp_path, monkeypatch):
    for role, values in small_maps(48, 400).items():
        save_png(tmp_path / f"{role}.png", values)
    used = np.zeros((100, 12), bool)
    used[20:40] = True

    def results(threads):
        monkeypatch.setenv("DIN_THREADS", str(threads))
        source = replace(load_material(tmp_path), used=used)
        filled = without_unused(source).texels
        sampler = plain_sampler(source.spec, box_mips(source.spec, filled), "8")
        return source.spec, filled.tobytes(), texture_scores([TextureSet(source, sampler)])

    assert results(1) == results(3)


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("orientation", [1, 6])
def test_a_jpegs_header_gives_the_size_that_it_is_read_at(tmp_path, progressive, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.new("RGB", (40, 24)).save(path := tmp_path / "a.jpg", progressive=progressive, exif=exif)
    assert image_size(path) == read_image(path).color.shape[1::-1] == ((24, 40) if orientation == 6 else (40, 24))
