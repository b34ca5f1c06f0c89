#version 330 core
#include "common/tonemap.glsl"

uniform sampler2D g_radiance;
out vec4 o_color;

void main() {
    o_color = vec4(tonemap(texelFetch(g_radiance, ivec2(gl_FragCoord.xy), 0).rgb), 1.0);
}
