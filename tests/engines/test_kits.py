"""three.js follows a kit's links to the files that its models share."""

import din
from din.imaging.metrics import psnr
from gltf_builder import Gltf, png
from samples import COLOR, NORMAL


def test_a_piece_draws_with_a_shared_set_and_a_shared_image(tmp_path, three):
    kit = tmp_path / "kit"
    for number in range(2):
        model = Gltf(COLOR[:1, :1], uv_high=1 - number / 2)
        model.material["normalTexture"] = model.texture(NORMAL[:1, :1])
        model.json["images"] = [{"uri": "paint.png"}, {"uri": "bumps.png"}]
        source = model.write(kit, f"piece{number}.gltf")
    (kit / "paint.png").write_bytes(png(COLOR))
    (kit / "bumps.png").write_bytes(png(NORMAL))
    din.compress_library(kit, tmp_path / "out", ratio=3, keep=["normal"], preset="fast", steps=8, workers=1)
    assert sorted(path.suffix for path in (tmp_path / "out/shared").iterdir()) == [".bin", ".png"]
    (truth, _), (ours, nbytes) = (three("webgl").model(f, (320, 240)) for f in (source, tmp_path / "out/piece1.glb"))
    assert nbytes > 0
    assert psnr(truth, ours) > 35
