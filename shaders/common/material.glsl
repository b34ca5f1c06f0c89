// What a texture path returns and a shading model takes. Fields are named after the roles.
struct DinMaterial {
    vec3 base_color;  // linear light
    vec3 normal;      // unit length, tangent space, +y up in the image
    float roughness;
    float metallic;
    float occlusion;
    vec3 emissive;    // linear light
    float opacity;
    float height;
    float subsurface;
    float specular;
    float specular_tint;
    float anisotropic;
    float sheen;
    float sheen_tint;
    float clearcoat;
    float clearcoat_gloss;
{% for role in (surface.gltf_roles if surface is defined and surface else ()) %}
    {{ "float" if surface.factors[role] | length == 1 else "vec3" }} {{ role }};
{% endfor %}
};
