// Lambert: the fixed cost that every other model pays too.
#include "lighting/disney_common.glsl"

struct Lobes {
    vec3 albedo;
};

Lobes prepare(DinMaterial m, vec3 v) {
    return Lobes(m.base_color / PI);
}

vec3 respond(Lobes s, vec3 v, vec3 L) {
    Light i = incoming(v, L);
    return s.albedo * (i.NoL * (i.nearness * i.nearness));
}
