#include "common/camera.glsl"
#include "gbuffer/packing.glsl"

{% for plane in planes %}
uniform {{ "isampler2D" if plane == "geometry" else "sampler2D" }} g_{{ plane }};
{% endfor %}
uniform float u_surface;

vec4 plane(sampler2D buffer_plane) {
    return texelFetch(buffer_plane, ivec2(gl_FragCoord.xy), 0);
}

// Its normal and tangent are orthonormal.
Fragment read_gbuffer() {
{% if "surface" in planes %}
    if (plane(g_surface).x != u_surface) discard;  // another surface with the same stencil value
{% endif %}
    Fragment f;
    unpack_geometry(texelFetch(g_geometry, ivec2(gl_FragCoord.xy), 0), f);
    f.uv1 = {{ "plane(g_uv1).xyz" if "uv1" in planes else "f.uv" }};
    f.derivatives = {{ "plane(g_derivatives)" if "derivatives" in planes else "vec4(0.0)" }};
    f.color = {{ "plane(g_color)" if "color" in planes else "vec4(1.0)" }};
    f.color.rgb *= f.color.rgb;
    return f;
}
