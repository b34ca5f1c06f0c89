// The Fragment of a mesh that is being rasterised.
#include "common/fragment.glsl"

in vec3 v_normal;
in vec4 v_tangent;
in vec2 v_uv;
{% if "uv1" in attributes %}
in vec2 v_uv1;
{% endif %}
{% if "color" in attributes %}
in vec4 v_color;
{% endif %}

// |ddx × ddy| is an area, and mip levels go by length.
vec3 with_footprint(vec2 uv) {
    vec2 dx = dFdx(uv), dy = dFdy(uv);
    return vec3(uv, sqrt(abs(dx.x * dy.y - dx.y * dy.x)));
}

Fragment rasterized() {
    float side = gl_FrontFacing ? 1.0 : -1.0;
    Fragment f;
    f.depth = 1.0 / gl_FragCoord.w;
    f.normal = normalize(v_normal) * side;
    f.tangent = v_tangent * side;
    f.uv = with_footprint(v_uv);
    f.uv1 = {{ "with_footprint(v_uv1)" if "uv1" in attributes else "f.uv" }};
    f.derivatives = vec4(dFdx(v_uv), dFdy(v_uv));
    f.color = {{ "v_color" if "color" in attributes else "vec4(1.0)" }};
    return f;
}
