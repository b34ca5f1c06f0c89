"""The plan of a GLB: which images form sets, which become constants, and which stay as they are."""

from dataclasses import dataclass, field, replace

from din.inputs.models.gltf_uses import Use
from din.materials.allowance import Allowance

from .inventory import Inventory
from .sizing import Demand

_IMAGE_JSON_BYTES = 80  # about what an image's own entries take in a GLB


@dataclass(frozen=True)
class Size:
    download: int = 0
    gpu: int = 0

    def __add__(self, other: "Size") -> "Size":
        return Size(self.download + other.download, self.gpu + other.gpu)

    def __sub__(self, other: "Size") -> "Size":
        return Size(self.download - other.download, self.gpu - other.gpu)


@dataclass(frozen=True)
class PlannedSet:
    name: str
    uses: tuple[Use, ...]  # each with the roles that it takes from the set
    size: tuple[int, int]
    channels: int  # that vary
    # By image: the share of its channels in use that are here and not in another set.
    shares: dict[int, float]
    source_bytes: int  # what a ratio counts. A channel of an image counts once among all the sets
    fetches: int | None  # the most that it may take; None for the method's own number
    models: int = 1  # of a library, that share it
    fallback_bytes: int = 0  # of the ordinary images that go with it
    # Where a quality or a limit sizes it:
    demand: Demand | None = None
    webp_download: int = 0  # of its share of the yardstick, even where the source is smaller
    allowance: Allowance | None = None
    expected: Size = field(default_factory=Size)

    @property
    def is_shared(self) -> bool:
        """Whether other models use it too, so that nothing of this one may shape it."""
        return self.models > 1

    @property
    def materials(self) -> list[int]:
        return list(dict.fromkeys(use.material for use in self.uses))

    @property
    def roles(self) -> list[str]:
        return list(dict.fromkeys(role for use in self.uses for role in use.roles))


@dataclass(frozen=True)
class Plan:
    inventory: Inventory
    sets: dict[int, PlannedSet]  # each keeps its number when others are dropped
    constants: dict[Use, tuple[float, ...]]  # the flat uses, each with its one texel
    kept: dict[int, str]  # the images that the file still holds, each with the reason

    def images_download(self, planned: PlannedSet) -> int:
        """Counts the bytes of the images that a set makes needless."""
        images = self.inventory.images
        return int(sum(share * images[n].download_bytes for n, share in planned.shares.items() if n not in self.kept))

    def keeping_size(self, planned: PlannedSet) -> Size:
        """Counts at most what a set's images would add to the output, if they stayed."""
        images = self.inventory.images
        download = sum(images[n].download_bytes + _IMAGE_JSON_BYTES for n in planned.shares if n not in self.kept)
        fallbacks = (each for each in images.values() if each.fallback_for in planned.shares)
        download += sum(each.download_bytes + _IMAGE_JSON_BYTES for each in fallbacks)
        return Size(download, sum(images[n].gpu_bytes for n in planned.shares))

    def with_set(self, number: int, planned: PlannedSet) -> "Plan":
        return replace(self, sets=self.sets | {number: planned})

    def without_set(self, number: int, reason: str) -> "Plan":
        """Keeps a set's images as they are."""
        kept = dict.fromkeys(self.sets[number].shares, reason) | self.kept
        return replace(self, sets={n: each for n, each in self.sets.items() if n != number}, kept=kept)
