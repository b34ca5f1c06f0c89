import pytest
from hypothesis import given
from hypothesis import strategies as st

from din.inputs.materials.naming import match_names


def kinds(names):
    return [
        name and name.kind + (f":{name.convention}" if name.convention else "")
        for name in match_names(names.split(", "))
    ]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (
            "Metal032_2K_Color, Metal032_2K_NormalDX, Metal032_2K_NormalGL, Metal032_2K_Metalness, Metal032",
            ["base_color", "normal:directx", "normal:opengl", "metallic", None],
        ),
        (
            "rough_iron_diff_1k, rough_iron_nor_gl_1k, rough_iron_arm_1k, rough_iron_metal_1k, rough_iron_rough_1k",
            ["base_color", "normal:opengl", "orm", "metallic", "roughness"],
        ),
        (
            "Gun_Metal_BaseColor, Gun_Metal_Roughness, Gun_Metal_Normal_OpenGL, Gun_Metal_Mixed_AO, Gun_Metal",
            ["base_color", "roughness", "normal:opengl", "occlusion", None],
        ),
        (
            "Gun_Base_Color, Gun_Normal_DirectX, Gun_OcclusionRoughnessMetallic, Gun_preview, logo",
            ["base_color", "normal:directx", "orm", None, None],
        ),
        (
            "T_COL_2K_METALNESS, T_NRM_2K_METALNESS, T_METALNESS_2K_METALNESS, T_DISP16_2K_METALNESS",
            ["base_color", "normal", "metallic", "height"],
        ),
        (
            "Wood_COL_VAR1_3K, Wood_GLOSS_3K, Wood_REFL_3K, Wood_NRM16_3K, Wood_Sphere",
            ["base_color", "gloss", None, "normal", None],
        ),
        ("T_Rock_D, T_Rock_N, T_Rock_ORM", ["base_color", "normal", "orm"]),
        ("albedo, normal, ao, metallic roughness", ["base_color", "normal", "occlusion", "metallic_roughness"]),
        ("rustedironbasecolor, rustedironroughness", ["base_color", "roughness"]),
        ("metal-ogl-plate_albedo, metal-ogl-plate_normal-dx", ["base_color", "normal:directx"]),
        ("Rock_NormalGL, Rock_NormalDX", ["normal:opengl", "normal:directx"]),
        ("Metal_Roughness, Metal_Color", ["roughness", "base_color"]),
        ("石_BaseColor.1001, 石_Normal.1001", ["base_color", "normal"]),
    ],
)
def test_publishers_schemes(names, expected):
    assert kinds(names) == expected


SPELLINGS = {
    "base color": "base_color",
    "albedo": "base_color",
    "normal": "normal",
    "roughness": "roughness",
    "metalness": "metallic",
    "ambient occlusion": "occlusion",
    "gloss": "gloss",
    "height": "height",
}


@given(
    st.lists(
        st.sampled_from(["metal", "rough", "old", "color", "plate", "07", "bois", "height"]), min_size=1, max_size=3
    ),
    st.lists(st.sampled_from(sorted(SPELLINGS)), min_size=3, unique=True),
    st.sampled_from("_- ."),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.sampled_from(["", " 4k", " 2048"]),
)
def test_any_material_name_case_and_separator(material, maps, separator, case, suffix):
    stems = [case(f"{' '.join(material)} {name}{suffix}").replace(" ", separator) for name in maps]
    assert [name and name.kind for name in match_names(stems)] == [SPELLINGS[name] for name in maps]


@given(st.lists(st.text(max_size=12), max_size=5))
def test_any_names_at_all_get_an_answer_each(stems):
    assert len(match_names(stems)) == len(stems)
