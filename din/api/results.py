"""What the public functions return. These are plain dicts, and `--json` prints them with the same keys."""

from typing import Literal, NotRequired, TypedDict


class ArrayInfo(TypedDict):
    name: str
    format: str
    size: list[int]
    levels: int
    gpu_bytes: int
    download_bytes: int
    coded: bool


class Info(TypedDict):
    """What a `.din` file holds and what it costs."""

    file: str
    kind: str
    size: list[int] | None
    roles: list[str]
    arrays: list[ArrayInfo]
    file_bytes: int
    download_bytes: int  # the file, and any that it links to
    gpu_bytes: int  # of a GLB: its sets and geometry, without its ordinary images
    ratio: float | None  # coding does not change it
    coded: bool
    loader_version: str | None  # the oldest din-three that reads it; None for a file that is not for three.js
    name: NotRequired[str]
    source_bytes: NotRequired[int]
    # Of a material:
    wrap: NotRequired[list[str]]
    constants: NotRequired[dict[str, list[float | None]]]
    channels: NotRequired[int]
    layout: NotRequired[str]
    fetches: NotRequired[int]
    # Of a model:
    triangles: NotRequired[int]
    materials: NotRequired[list[str]]
    texture_bytes: NotRequired[int]  # what its ratio counts
    texture_download_bytes: NotRequired[int]
    gpu_texture_bytes: NotRequired[int]  # of a GLB: its sets, and every image as a browser holds it
    # Of an SDF or a radiance field:
    box: NotRequired[list[list[float]]]


class Sizes(TypedDict):
    download_bytes: int  # the file, and any that it links to
    gpu_texture_bytes: int  # every image and every set


class ImageRecord(TypedDict):
    """What became of one of a model's images. Its sizes are those that it had."""

    name: str
    action: Literal["encoded", "constant", "kept"]
    reason: str
    download_bytes: int
    gpu_bytes: int


class SetRecord(TypedDict):
    name: str
    materials: list[str]
    images: list[str]
    roles: list[str]
    size: list[int]
    gpu_bytes: int
    download_bytes: int
    fetches: int
    poor: bool  # whether it visibly falls short of its source


class Compressed(Info):
    filtered_psnr: float | None  # both are None for a model of which no texture was compressed
    psnr: float | None  # at the centres of the texels
    seconds: float
    # Of a GLB. In a dry run, "after" and "sets" are estimates.
    before: NotRequired[Sizes]
    after: NotRequired[Sizes]
    shared_bytes: NotRequired[int]  # of the download after: the files that a library's models share
    images: NotRequired[list[ImageRecord]]
    sets: NotRequired[list[SetRecord]]
    quality: NotRequired[str | None]  # None where a ratio, a PSNR or a limit alone sets the size
    dry_run: NotRequired[bool]


class TrainedShading(Info):
    psnr: float
    fast_psnr: NotRequired[float]  # of din-fast, in a Disney BRDF's file


class TrainedSdf(Info):
    iou: float
    mae: float
    seconds: float


class TrainedRadiance(Info):
    psnr: NotRequired[float]  # both need held-out views
    uncompressed_psnr: NotRequired[float]
    seconds: float


class LibraryRecord(TypedDict):
    name: str
    source: str
    file: str
    status: Literal["compressed", "skipped", "failed"]
    ratio: NotRequired[float | None]
    filtered_psnr: NotRequired[float | None]
    psnr: NotRequired[float | None]
    download_bytes: NotRequired[int]
    gpu_bytes: NotRequired[int]
    loader_version: NotRequired[str | None]
    seconds: NotRequired[float]
    error: NotRequired[str]
    # Of a GLB, as in `Compressed`:
    before: NotRequired[Sizes]
    after: NotRequired[Sizes]
    shared_bytes: NotRequired[int]
    images: NotRequired[list[ImageRecord]]
    sets: NotRequired[list[SetRecord]]


class PassedOver(TypedDict):
    file: str
    reason: str


class LibrarySummary(TypedDict):
    materials: list[LibraryRecord]
    passed_over: list[PassedOver]
    compressed: int
    skipped: int
    failed: int
    # Of all its GLBs. A file that they share counts once in a download.
    before: NotRequired[Sizes]
    after: NotRequired[Sizes]
    shared_bytes: NotRequired[int]  # of the download after: the files that they share


class Scores(TypedDict, total=False):
    """Which of these are there depends on the kind of file. A model without compressed textures has None for theirs."""

    filtered_psnr: float | None
    filtered_bands: dict[str, float]  # by LOD: "0", "0-1", "1-2" and "2-3"
    filtered_maps: dict[str, float]
    anisotropic_psnr: float  # the lowest of `anisotropic_rules`
    anisotropic_rules: dict[str, float]  # by how the GPU chooses a level: "short_axis" and "opengl"
    frame_psnr: float | None  # a frame against the source's, filtered and shaded alike
    frame_flip: float | None
    psnr: float | None
    maps: dict[str, float]
    lods: list[float]
    normal_degrees: float
    shaded_psnr: float  # a frame against the 16-sample reference
    shaded_flip: float
    flip: float
    iou: float
    mae: float
    look_psnr: float
    worst_patch_psnr: float
    worst_patch_material: str | None  # None if no patch differs, or that one shows only the background
    image_bytes: int
    gpu_texture_bytes: int
    download_bytes: int  # these two count a model's compressed textures alone
    gpu_bytes: int


class Baseline(Scores):
    bytes: int
    packing: str


class Evaluation(Scores):
    file: str
    kind: str
    ratio: float | None
    source: str
    bytes: int
    baselines: dict[str, Baseline | None]  # None for one that cannot fit
    fast_psnr: NotRequired[float]  # of din-fast, for a Disney BRDF's file; "psnr" and "maps" are those of din
    fast_maps: NotRequired[dict[str, float]]
    report: NotRequired[str]


class Timing(TypedDict):
    texture: str
    shading: str
    spp: int
    lights: int
    method: str  # of the textures that were drawn: "paper", "codec" or "plain"
    pipeline: str | None  # the name of what was drawn, if it has one
    texture_bytes: int  # on a GPU
    frame_ms: float
    shade_ms: float
    gbuffer_ms: float
    frame_ms_range: list[float]
    psnr: NotRequired[float]  # in the demo: of the frame, against the reference's
    per_pixel: NotRequired[dict[str, float]]
    per_light: NotRequired[dict[str, float]]


class Timings(TypedDict):
    size: list[int]
    runs: list[Timing]


class BrdfTiming(TypedDict):
    shading: str
    lights: int
    brdf_ms: float


class Benchmark(Timings):
    brdf: list[BrdfTiming]
    device: str
    anisotropy: int
    large: NotRequired[Timings]


class Demo(Timings):
    device: str
    psnr: float  # of the pipeline that was asked for, or else of "fast"
    output: str
