"""Plans a model that is drawn or stored whole, as in a `.din` file. Its reader forms the sets, and all are encoded."""

from dataclasses import replace

from din.materials.material import Material
from din.materials.options import CompressOptions, default_fetches
from din.models.model import Model
from din.models.texture_units import MATERIAL_UNITS, Appetite, share_fetches
from din.models.uv_masks import with_masks


def plan_bundle(model: Model, options: CompressOptions) -> dict[int, tuple[Material, CompressOptions]]:
    """Gives each set that has a source its mask of used texels, and options that keep to the texture units."""
    sources = {n: each.source for n, each in enumerate(with_masks(model).texture_sets) if each.source}
    if options.fetches or options.method == "paper":
        return {index: (source, options) for index, source in sources.items()}
    channels = [len(textures.spec.channels) for textures in model.texture_sets]
    appetites = {index: Appetite(default_fetches(count), count) for index, count in enumerate(channels)}
    surfaces = [([layer.texture_set for layer in surface.layers], MATERIAL_UNITS) for surface in model.surfaces]
    fetches = share_fetches(appetites, surfaces)
    least = 2 + (options.cascade_dimensions == 4)
    return {n: (source, replace(options, fetches=max(least, fetches[n]))) for n, source in sources.items()}
