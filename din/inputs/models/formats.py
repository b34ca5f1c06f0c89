"""The model formats that din reads, and those that it does not."""

from pathlib import Path

from din.system.errors import InputError

GLTF_SUFFIXES = (".gltf", ".glb", ".vrm")  # a VRM avatar is a GLB
MODEL_SUFFIXES = (*GLTF_SUFFIXES, ".obj", ".stl", ".ply")
_FOREIGN = {
    ".fbx": "FBX", ".usdz": "USDZ", ".usd": "USD", ".usda": "USD", ".usdc": "USD", ".dae": "Collada", ".3ds": "3DS",
    ".blend": "Blender's format", ".abc": "Alembic", ".max": "3ds Max's format", ".c4d": "Cinema 4D's format",
    ".ma": "Maya's format", ".mb": "Maya's format", ".3mf": "3MF", ".step": "STEP", ".stp": "STEP",
    ".skp": "SketchUp's format",
}  # fmt: skip


def is_model(path: Path) -> bool:
    return path.suffix.lower() in MODEL_SUFFIXES and not path.is_dir()


def is_gltf(path: Path) -> bool:
    return is_model(path) and path.suffix.lower() in GLTF_SUFFIXES


def refuse_foreign_model(path: Path) -> None:
    if (name := _FOREIGN.get(path.suffix.lower())) and not path.is_dir():
        raise InputError(
            f"{path}: din does not read {name}. It reads glTF, GLB, OBJ, STL and PLY: convert the model, as with "
            "Blender's File > Import and then File > Export > glTF 2.0"
        )
