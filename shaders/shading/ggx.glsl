// The reference, with its distribution replaced by the learned isotropic GGX of training/ggx.py.
#include "lighting/brdf_arrays.glsl"

// D, from the squared sine of the half vector's angle. The roots spread sharp highlights over the cells.
float learned_distribution(float sine2, float roughness) {
    vec2 pointer = table_ggx_primary(sqrt(vec2(sqrt(sqrt(sine2)), roughness))).xy;
    return exp2(table_ggx_cascade(pointer).x);
}

#include "shading/reference.glsl"
