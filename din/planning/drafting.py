"""Drafts a GLB's plan from its inventory: everything but the sizes of the sets."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from din.evaluation.costs import rgba8_bytes
from din.imaging.grid import Wrap
from din.inputs.models.gltf_slots import SLOTS, needs_no_texture
from din.inputs.models.gltf_uses import Use
from din.materials.options import CompressOptions, default_fetches
from din.materials.roles import MATERIAL_ROLES
from din.models.texture_units import MATERIAL_UNITS, Appetite, share_fetches

from .goal import Goal, is_sized_by_ratio
from .grouping import form_sets
from .inventory import Inventory, Texels
from .kits import SharedImage
from .palettes import PALETTE
from .plan import Plan, PlannedSet
from .sizing import surveyed_budgets

TOO_SMALL = "too small for a set to save anything"
_MOST_UNREPLACED_TEXELS = 16  # of a flat image that is not worth shrinking
_MOST_SHARED_FETCHES = 5


class _Map(NamedTuple):
    """What the uses have in common that one set can stand for."""

    slot: str
    image: int
    wrap: tuple[Wrap, Wrap]

    @classmethod
    def of(cls, use: Use) -> "_Map":
        return cls(use.slot, use.image, use.placement.wrap)


def matches(pattern: str, inventory: Inventory) -> set[int]:
    """Finds the images that a pattern of `keep` names: by a name or uri of theirs, by a slot, or by a role."""
    names = {index: list(image.aliases) for index, image in inventory.images.items()}
    for use in inventory.uses:
        names[use.image] += [use.slot, use.slot.removesuffix("Texture"), *use.roles]
    pattern = pattern.casefold()
    return {
        index
        for index, own in names.items()
        if any(pattern == name or fnmatchcase(name, pattern) for name in map(str.casefold, own))
    }


def asked_to_keep(pattern: str) -> str:
    return f"you asked to keep {pattern!r}"


class _Draft:
    def __init__(
        self, inventory: Inventory, goal: Goal, options: CompressOptions, shared: Mapping[str, SharedImage]
    ) -> None:
        self.inventory = inventory
        self.goal = goal
        self.options = options
        self.shared = {n: shared[each.digest] for n, each in inventory.images.items() if each.digest in shared}
        self.by_ratio = is_sized_by_ratio(options)
        self.kept: dict[int, str] = {}
        self.constants: dict[Use, tuple[float, ...]] = {}

    def texels(self, use: Use) -> Texels:
        texels = self.inventory.images[use.image].texels
        assert texels is not None
        return texels

    def is_flat(self, use: Use) -> bool:
        return all(self.texels(use).is_flat(role) for role in use.roles)

    def group(self, use: Use) -> int | None:
        """Returns the number of the images that a library's models share along with this one."""
        return self.shared[use.image].group if use.image in self.shared else None

    def why_kept(self, use: Use, shown: set[int]) -> str | None:
        if use.why_kept:
            return use.why_kept
        if not self.options.coded and not SLOTS[use.slot].roles.keys() <= MATERIAL_ROLES.keys():
            return f"only a coded set can hold a {use.slot}"
        return None if use.image in shown else "hidden by a factor of 0"

    def takeable_uses(self) -> list[Use]:
        """Keeps what must stay. A set saves nothing beside its own image, so only a ratio takes its other uses."""
        images = self.inventory.images
        asked = {n: asked_to_keep(pattern) for pattern in self.goal.keep for n in matches(pattern, self.inventory)}
        whole = {n: each.why_kept for n, each in self.shared.items() if each.why_kept} | asked
        if self.goal.keeps_the_look and not self.by_ratio:
            whole |= {n: PALETTE for n, each in self.shared.items() if each.is_palette}
        shown = {use.image for use in self.inventory.uses if use.roles} | self.shared.keys()
        reasons = {use: self.why_kept(use, shown) for use in self.inventory.uses}
        drawn = {use.image: reason for use, reason in reasons.items() if reason}
        referred = {n: each.needed_elsewhere for n, each in images.items() if each.needed_elsewhere}
        self.kept = referred | whole | drawn | asked
        if not self.by_ratio:
            whole |= drawn
            if self.goal.max_gpu is None:  # an image that is only referred to takes no GPU memory
                whole |= referred
        return [use for use, reason in reasons.items() if not reason and use.image not in whole]

    def with_common_roles(self, uses: list[Use]) -> list[Use]:
        """Gives the uses of one map every role that any of them shows, so that the map is stored once."""
        shown: dict[_Map, set[str]] = defaultdict(set)
        for use in uses:
            shown[_Map.of(use)].update(use.roles, self.shared[use.image].roles if use.image in self.shared else ())
        result = []
        for use in uses:
            every = list(SLOTS[use.slot].roles)
            roles = [role for role in every if role in shown[_Map.of(use)]] or every
            if len(roles) > 1 and self.texels(use).low[3] == 1:
                roles = [role for role in roles if role != "opacity"]
            result.append(replace(use, roles=tuple(roles)))
        return result

    def units(self, taken: Iterable[Use]) -> dict[int, int]:
        """Counts, by material, the texture units that its other slots and the engine leave."""
        others = Counter(use.material for use in self.inventory.uses)
        others.subtract(use.material for use in taken)
        others.subtract(use.material for use, texel in self.constants.items() if needs_no_texture(use.roles, texel))
        others.update(self.inventory.transmissive)
        return {material: MATERIAL_UNITS - count for material, count in others.items()}

    def grouped(self, uses: list[Use]) -> list[list[Use]]:
        layers = defaultdict(list)
        for use in uses:
            layers[use.material, use.placement, self.group(use)].append(use)
        texel_bytes = {
            _Map.of(use): math.prod(self.texels(use).size) * sum(len(self.texels(use).varying(r)) for r in use.roles)
            for use in uses
        }
        maps = [(own[0].material, frozenset(map(_Map.of, own))) for own in layers.values()]
        groups = defaultdict(list)
        for own, sets in zip(layers.values(), form_sets(maps, texel_bytes, self.units(uses)), strict=True):
            for use in own:
                groups[next(each for each in sets if _Map.of(use) in each)].append(use)
        return list(groups.values())

    def is_worth_a_set(self, uses: list[Use]) -> bool:
        """Keeps the images of a set that is too small, and shrinks those of one that is flat."""
        sizes = {use.image: self.texels(use).size for use in uses}
        if all(map(self.is_flat, uses)):
            for use in uses:
                if math.prod(sizes[use.image]) > _MOST_UNREPLACED_TEXELS:
                    self.constants[use] = self.texels(use).mean
                else:
                    self.kept.setdefault(use.image, TOO_SMALL)
            return False
        if self.by_ratio or surveyed_budgets(sum(map(rgba8_bytes, sizes.values()))):
            return True
        self.kept = dict.fromkeys(sizes, TOO_SMALL) | self.kept
        return False

    def planes(self, uses: list[Use]) -> set[tuple[int, int]]:
        """Lists the image and the channel of each plane that varies."""
        return {(use.image, n) for use in uses for role in use.roles for n in self.texels(use).varying(role)}

    def planned_sets(self, groups: list[list[Use]]) -> list[PlannedSet]:
        holders = Counter(plane for uses in groups for plane in self.planes(uses))
        weights = [
            Counter(image for image, _ in self.planes(uses)) + Counter({u.image for u in uses}) for uses in groups
        ]
        totals = sum(weights, Counter[int]())
        sets = []
        for uses, weight in zip(groups, weights, strict=True):
            sizes = {use.image: self.texels(use).size for use in uses}
            varying = [sizes[image] for image, _ in self.planes(uses)]
            by_role = {role: use for use in uses for role in use.roles}
            channels = sum(len(self.texels(use).varying(role)) for role, use in by_role.items())
            is_shared = self.group(uses[0]) is not None
            planned = PlannedSet(
                name=self.shared[uses[0].image].stem if is_shared else self.inventory.material_names[uses[0].material],
                uses=tuple(uses),
                size=(max(width for width, _ in varying), max(height for _, height in varying)),
                channels=channels,
                shares={image: weight[image] / totals[image] for image in sizes},
                source_bytes=sum(math.prod(sizes[plane[0]]) // holders[plane] for plane in self.planes(uses)),
                fetches=self.options.fetches,
                models=self.shared[uses[0].image].models if is_shared else 1,
            )
            sets.append(planned)
        return sets

    def with_fetches(self, sets: list[PlannedSet]) -> list[PlannedSet]:
        """Shares each material's texture units between its sets. Those of a set that other models share are fixed."""
        if self.options.fetches or self.options.method == "paper":
            return sets
        units = self.units(use for each in sets for use in each.uses)
        usual = [default_fetches(each.channels) for each in sets]
        # Among variants, the loader pads the sets that have the same roles to one shape, so they count as the largest.
        kinds = [frozenset(each.roles) if self.inventory.has_variants else n for n, each in enumerate(sets)]
        appetites: dict[object, Appetite] = {}
        by_material = defaultdict(list)
        for number, each in enumerate(sets):
            if each.is_shared:
                usual[number] = min(usual[number], _MOST_SHARED_FETCHES)
                units |= {material: units[material] - usual[number] for material in each.materials}
                continue
            slots = 0 if self.by_ratio else len({use.slot for use in each.uses})
            if kinds[number] not in appetites or appetites[kinds[number]].channels < each.channels:
                appetites[kinds[number]] = Appetite(usual[number], each.channels, slots)
            for material in each.materials:
                by_material[material].append(kinds[number])
        counts = share_fetches(appetites, [(own, units[material]) for material, own in by_material.items()])
        least = 2 + (self.options.cascade_dimensions == 4)
        return [
            replace(each, fetches=max(least, fetches if each.is_shared else min(fetches, counts[kind])))
            for each, fetches, kind in zip(sets, usual, kinds, strict=True)
        ]


def texture_units(plan: Plan) -> Counter[int]:
    """Counts, by material, the units that its sets and its ordinary textures take, with that of its transmission."""
    replaced = {use.path for each in plan.sets.values() for use in each.uses}
    replaced |= {use.path for use, texel in plan.constants.items() if needs_no_texture(use.roles, texel)}
    units = Counter(use.material for use in plan.inventory.uses if use.path not in replaced)
    units.update(plan.inventory.transmissive)
    for each in plan.sets.values():
        units.update(dict.fromkeys(each.materials, each.fetches or 0))
    return units


def _within_units(plan: Plan) -> Plan:
    """Where even the fewest fetches are too many, the smallest sets that take more units than their images give way."""
    units = texture_units(plan)
    for number, planned in sorted(plan.sets.items(), key=lambda item: item[1].source_bytes):
        takes_more = (planned.fetches or 0) > len({use.slot for use in planned.uses})
        if takes_more and any(units[material] > MATERIAL_UNITS for material in planned.materials):
            plan = plan.without_set(number, "too few texture units are left for a set")
            units = texture_units(plan)
    return plan


def draft_plan(
    inventory: Inventory, goal: Goal, options: CompressOptions, shared: Mapping[str, SharedImage] | None = None
) -> Plan:
    """`shared` has the images that other models of a library use too, by their digests."""
    draft = _Draft(inventory, goal, options, shared or {})
    uses = draft.with_common_roles(draft.takeable_uses())
    flat = {use: draft.texels(use).mean for use in uses if draft.is_flat(use)}
    draft.constants = {use: texel for use, texel in flat.items() if needs_no_texture(use.roles, texel)}
    groups = draft.grouped([use for use in uses if use not in draft.constants])
    sets = draft.with_fetches(draft.planned_sets(list(filter(draft.is_worth_a_set, groups))))
    plan = Plan(inventory, dict(enumerate(sets)), draft.constants, draft.kept)
    return plan if options.fetches else _within_units(plan)
