"""Compiles a fragment shader for an AMD GPU that is not there, with Mesa's RADV driver, and returns its statistics.

It needs glslang, SPIRV-Tools, Debian's libvulkan1 and mesa-vulkan-drivers, and the `vulkan` package.
"""

import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

FAMILY = "navi21"  # RDNA2
_VERTEX = """#version 450
layout(location = 0) out vec2 uv;
void main() { gl_Position = vec4(uv = vec2(gl_VertexIndex & 1, gl_VertexIndex & 2), 0.0, 1.0); }
"""


@dataclass(frozen=True)
class Statistics:
    vector_instructions: int
    fetches: int
    registers: int
    cycles: int  # the compiler's estimate of the inverse throughput: cycles for each wave of 64 pixels
    disassembly: str


def _spirv(source: str, stage: str) -> tuple[bytes, str]:
    with tempfile.TemporaryDirectory(prefix="din-") as folder:
        (Path(folder) / f"a.{stage}").write_text(source.replace("#version 330 core", "#version 450"))
        command = f"glslangValidator -V -R --auto-map-bindings --auto-map-locations -o a.spv a.{stage}"
        result = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, check=False)
        if result.returncode:
            raise RuntimeError(result.stdout)
        text = subprocess.check_output(["spirv-dis", "a.spv"], cwd=folder, text=True)
        return (Path(folder) / "a.spv").read_bytes(), text


@cache
def _device() -> tuple[Any, Any]:
    drivers = sorted(Path("/usr/share/vulkan/icd.d").glob("radeon_icd*.json"))
    os.environ |= {"RADV_FORCE_FAMILY": FAMILY, "VK_ICD_FILENAMES": os.pathsep.join(map(str, drivers))}
    import vulkan as vk

    about = vk.VkApplicationInfo(apiVersion=vk.VK_MAKE_VERSION(1, 2, 0))
    instance = vk.vkCreateInstance(vk.VkInstanceCreateInfo(pApplicationInfo=about), None)
    settings = vk.VkDeviceCreateInfo(
        pNext=vk.VkPhysicalDevicePipelineExecutablePropertiesFeaturesKHR(pipelineExecutableInfo=True),
        pQueueCreateInfos=[vk.VkDeviceQueueCreateInfo(queueFamilyIndex=0, pQueuePriorities=[1.0])],
        ppEnabledExtensionNames=["VK_KHR_pipeline_executable_properties"],
    )
    return vk, vk.vkCreateDevice(vk.vkEnumeratePhysicalDevices(instance)[0], settings, None)


def _layout(disassembly: str) -> Any:
    """Every binding is a texture, but for the block that glslang gathers the loose uniforms into."""
    vk, device = _device()
    blocks = re.findall(r"(%\w+) = OpVariable %\w+ Uniform$", disassembly, re.MULTILINE)
    kinds = (vk.VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, vk.VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER)
    # Textures that go unread all get binding 0, so the block must come last.
    found = sorted(re.findall(r"OpDecorate (%\w+) Binding (\d+)", disassembly), key=lambda pair: pair[0] in blocks)
    bindings = [
        vk.VkDescriptorSetLayoutBinding(number, kind, 1, vk.VK_SHADER_STAGE_FRAGMENT_BIT)
        for number, kind in {int(number): kinds[name in blocks] for name, number in found}.items()
    ]
    sets = [vk.vkCreateDescriptorSetLayout(device, vk.VkDescriptorSetLayoutCreateInfo(pBindings=bindings), None)]
    return vk.vkCreatePipelineLayout(device, vk.VkPipelineLayoutCreateInfo(pSetLayouts=sets), None)


def _pipeline(fragment: str, targets: int) -> Any:
    vk, device = _device()
    (vertex, _), (code, disassembly) = _spirv(_VERTEX, "vert"), _spirv(fragment, "frag")
    stages = [
        vk.VkPipelineShaderStageCreateInfo(
            stage=stage,
            module=vk.vkCreateShaderModule(device, vk.VkShaderModuleCreateInfo(codeSize=len(x), pCode=x), None),
            pName="main",
        )
        for stage, x in ((vk.VK_SHADER_STAGE_VERTEX_BIT, vertex), (vk.VK_SHADER_STAGE_FRAGMENT_BIT, code))
    ]
    general = vk.VK_IMAGE_LAYOUT_GENERAL
    image = vk.VkAttachmentDescription(format=vk.VK_FORMAT_R32G32B32A32_SFLOAT, samples=1, finalLayout=general)
    subpass = vk.VkSubpassDescription(pColorAttachments=[vk.VkAttachmentReference(i, general) for i in range(targets)])
    render_pass = vk.VkRenderPassCreateInfo(pAttachments=[image] * targets, pSubpasses=[subpass])
    settings = vk.VkGraphicsPipelineCreateInfo(
        flags=vk.VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR
        | vk.VK_PIPELINE_CREATE_CAPTURE_INTERNAL_REPRESENTATIONS_BIT_KHR,
        pStages=stages,
        pVertexInputState=vk.VkPipelineVertexInputStateCreateInfo(),
        pInputAssemblyState=vk.VkPipelineInputAssemblyStateCreateInfo(topology=vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST),
        pViewportState=vk.VkPipelineViewportStateCreateInfo(
            pViewports=[vk.VkViewport(0, 0, 1, 1, 0, 1)], pScissors=[vk.VkRect2D()]
        ),
        pRasterizationState=vk.VkPipelineRasterizationStateCreateInfo(lineWidth=1),
        pMultisampleState=vk.VkPipelineMultisampleStateCreateInfo(rasterizationSamples=1),
        pColorBlendState=vk.VkPipelineColorBlendStateCreateInfo(
            pAttachments=[vk.VkPipelineColorBlendAttachmentState(colorWriteMask=15)] * targets
        ),
        layout=_layout(disassembly),
        renderPass=vk.vkCreateRenderPass(device, render_pass, None),
    )
    return vk.vkCreateGraphicsPipelines(device, None, 1, [settings], None)[0]


def _query(what: str, pipeline: Any) -> Any:
    """The fragment stage's array of `VkPipelineExecutable{what}KHR`, with the text of those that have any."""
    vk, device = _device()
    name, ffi = f"vkGetPipelineExecutable{what}sKHR", vk.ffi
    function = ffi.cast(f"PFN_{name}", vk.lib.vkGetDeviceProcAddr(device, name.encode()))
    stage, count = vk.VkPipelineExecutableInfoKHR(pipeline=pipeline, executableIndex=1), ffi.new("uint32_t*")
    function(device, ffi.addressof(stage), count, ffi.NULL)
    entries = ffi.new(f"VkPipelineExecutable{what}KHR[]", count[0])
    texts = [ffi.new("char[]", 1 << 22) for _ in entries] if what != "Statistic" else []
    for entry, text in zip(entries, texts, strict=False):
        entry.pData, entry.dataSize = text, len(text)
    function(device, ffi.addressof(stage), count, entries)
    values = [ffi.string(text).decode() for text in texts] or [entry.value.u64 for entry in entries]
    return {ffi.string(entry.name).decode(): value for entry, value in zip(entries, values, strict=True)}


def compile_fragment(source: str) -> Statistics:
    """Its only input may be `in vec2 uv`."""
    pipeline = _pipeline(source, len(re.findall(r"\bout vec4 o_\w+;", source)))
    figures, text = _query("Statistic", pipeline), _query("InternalRepresentation", pipeline)["Assembly"]
    names = re.findall(r"^\s+([a-z]\w+)", text, re.MULTILINE)
    vector, fetches = (sum(name.startswith(prefix) for name in names) for prefix in ("v_", "image_"))
    return Statistics(vector, fetches, figures["VGPRs"], figures["Inverse Throughput"], text)
