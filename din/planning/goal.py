"""What a user asks of a GLB, where no ratio says how large its sets are."""

from collections.abc import Sequence
from dataclasses import dataclass

from din.materials.options import CompressOptions
from din.system.errors import InputError, check_choice

from .sizing import QUALITIES


@dataclass(frozen=True)
class Goal:
    """`din.compress` describes each."""

    quality: str | None = None
    max_download: int | None = None
    max_gpu: int | None = None
    keep: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.quality is not None:
            check_choice("quality", self.quality, tuple(QUALITIES))
        for name, limit in (("max_download", self.max_download), ("max_gpu", self.max_gpu)):
            if limit is not None and not (type(limit) is int and limit >= 1):
                raise InputError(f"{name} must be a whole number of bytes, at least 1, not {limit!r}")
        if not all(isinstance(pattern, str) and pattern for pattern in self.keep):
            raise InputError(f"keep takes patterns for the names of images or slots, not {list(self.keep)!r}")

    @property
    def has_limit(self) -> bool:
        return self.max_download is not None or self.max_gpu is not None

    @property
    def sets_sizes(self) -> bool:
        return self.quality is not None or self.has_limit

    @property
    def aim(self) -> str:
        """The quality that the sets get, as far as the limits allow."""
        return self.quality or ("high" if self.has_limit else "medium")

    @property
    def keeps_the_look(self) -> bool:
        """Whether an image stays rather than look worse."""
        return not self.has_limit and self.quality != "low"

    @property
    def leniency(self) -> float:
        """How far a set may miss its error before it is called poor. One with the look of "medium" never is."""
        return max(1.0, QUALITIES["medium"] / QUALITIES[self.aim])

    def check_against(self, options: CompressOptions) -> None:
        if self.sets_sizes and options.method == "paper":
            raise InputError("the paper's sampler is sized by a ratio, and not by a quality or a limit")
        if self.sets_sizes and is_sized_by_ratio(options):
            raise InputError("give a ratio or a target PSNR, or else a quality and limits, not both")


def is_sized_by_ratio(options: CompressOptions) -> bool:
    """Whether each set is sized alone, by a ratio or a PSNR, and replaces its images whatever comes of it."""
    return options.ratio is not None or options.target_psnr is not None or options.method == "paper"
