#include "camera.glsl"
#include "fragment.glsl"

{% for plane in planes %}
uniform sampler2D g_{{ plane }};
{% endfor %}

vec4 plane(sampler2D buffer_plane) {
    return texelFetch(buffer_plane, ivec2(gl_FragCoord.xy), 0);
}

// −1 for the background.
float surface_index() {
    return round(plane(g_normal).w * 65535.0) - 1.0;
}

Fragment read_gbuffer() {
    vec4 uv = plane(g_uv);
    Fragment f;
    f.position = u_eye + pixel_ray() * uv.w;
    f.normal = plane(g_normal).xyz * 2.0 - 1.0;
    f.tangent = plane(g_tangent) * 2.0 - 1.0;
    f.uv = uv.xyz;
    f.uv1 = {{ "plane(g_uv1).xyz" if "uv1" in planes else "f.uv" }};
    f.derivatives = {{ "plane(g_derivatives)" if "derivatives" in planes else "vec4(0.0)" }};
    f.color = {{ "plane(g_color)" if "color" in planes else "vec4(1.0)" }};
    f.color.rgb *= f.color.rgb;
    return f;
}
