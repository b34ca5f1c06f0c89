"""Forms sets from a model's maps. Those that several materials share get a set of their own where that is smaller."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

Map = TypeVar("Map", bound=Hashable)

# Costs are in bytes of the source's texels.
_SET_COST = 50_000  # a header and a decoder take about 4 KB, which would hold this much at the usual ratio
_FELLOW_SHARE = 0.7  # of a map's own cost: beside a larger one it costs less, since their details go together
_USEFUL_FETCHES = 3  # that every set of a material must still get


def _cost(maps: frozenset[Map], texel_bytes: Mapping[Map, int]) -> float:
    sizes = sorted(texel_bytes[each] for each in maps)
    return _SET_COST + sizes[-1] + _FELLOW_SHARE * sum(sizes[:-1])


def form_sets(
    layers: Sequence[tuple[int, frozenset[Map]]], texel_bytes: Mapping[Map, int], units: Mapping[int, int]
) -> list[list[frozenset[Map]]]:
    """Returns the sets of each layer. Equal sets are stored once.

    A *layer* is a material and the maps that it reads at one uv. `units` has the texture units of each material.
    """
    sets = [[maps] for _, maps in layers]
    set_counts: dict[int, int] = defaultdict(int)
    readers = defaultdict(list)
    for number, (material, maps) in enumerate(layers):
        set_counts[material] += 1
        for each in maps:
            readers[each].append(number)
    fellows = defaultdict(list)  # the maps that have the same readers
    for each in readers:
        fellows[tuple(readers[each])].append(each)

    def repeated_bytes(numbers: tuple[int, ...]) -> int:
        return (len({layers[n][1] for n in numbers}) - 1) * sum(texel_bytes[each] for each in fellows[numbers])

    for numbers in sorted(fellows, key=lambda numbers: (-repeated_bytes(numbers), numbers)):
        shared = frozenset(fellows[numbers])
        whole = {sets[n][0] for n in numbers}  # a layer's first set has all that is not yet split off
        split = {maps - shared for maps in whole if maps != shared} | {shared}
        growing = [n for n in numbers if sets[n][0] != shared]
        has_units = all(_USEFUL_FETCHES * (set_counts[layers[n][0]] + 1) <= units[layers[n][0]] for n in growing)
        is_smaller = sum(_cost(maps, texel_bytes) for maps in split) < sum(_cost(maps, texel_bytes) for maps in whole)
        if has_units and is_smaller:
            for n in growing:
                sets[n] = [sets[n][0] - shared, *sets[n][1:], shared]
                set_counts[layers[n][0]] += 1
    return sets
