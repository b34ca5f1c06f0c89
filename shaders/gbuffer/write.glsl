// The G-buffer's planes are listed in renderer/gbuffer.py. Only those in `planes` are written.
#include "common/camera.glsl"
#include "gbuffer/packing.glsl"

uniform float u_surface;
{% for plane in planes %}
layout(location = {{ loop.index0 }}) out {{ "ivec4" if plane == "geometry" else "vec4" }} o_{{ plane }};
{% endfor %}

void write_gbuffer(Fragment f) {
    o_geometry = pack_geometry(f);
{% if "surface" in planes %}
    o_surface = vec4(u_surface);
{% endif %}
{% if "derivatives" in planes %}
    o_derivatives = f.derivatives;
{% endif %}
{% if "uv1" in planes %}
    o_uv1 = vec4(f.uv1, 0.0);
{% endif %}
{% if "color" in planes %}
    o_color = vec4(sqrt(f.color.rgb), f.color.a);
{% endif %}
{% if "view" in planes %}
    vec3 t = normalize(f.tangent.xyz - f.normal * dot(f.normal, f.tangent.xyz));
    o_view = vec4(normalize(-pixel_ray()) * mat3(t, cross(f.normal, t) * f.tangent.w, f.normal), 0.0);
{% endif %}
}
