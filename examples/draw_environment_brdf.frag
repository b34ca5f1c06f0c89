#version 330 core
// THE EXPORTED SHADER
in vec2 uv;
out vec4 color;

const vec2 GRID = vec2(6.0, 2.0);  // roughness grows to the right; gold lies above blue plastic
const vec3 BACKGROUND = vec3(0.03);

// Stands for a prefiltered environment map, the other half of the split sum: a sky and a sun that roughness blurs.
vec3 prefiltered_sky(vec3 direction, float roughness) {
    float blur = 0.015 + roughness * roughness;
    vec3 sky = mix(vec3(0.9, 0.9, 0.95), vec3(0.55, 0.65, 0.9), max(direction.y, 0.0));
    vec3 ground = vec3(0.22, 0.17, 0.12);
    float sun_width = 0.004 + 0.5 * blur * blur;
    float sun = exp((dot(direction, normalize(vec3(-0.6, 0.7, 0.5))) - 1.0) / sun_width) * 0.25 / sun_width;
    return mix(ground, sky, smoothstep(-blur, blur, direction.y)) + sun;
}

void main() {
    vec2 cell = floor(uv * GRID);
    vec2 p = (fract(uv * GRID) - 0.5) * vec2(2.2, -2.2);
    vec3 n = normalize(vec3(p, sqrt(max(1.0 - dot(p, p), 0.02))));
    vec3 v = vec3(0.0, 0.0, 1.0);

    float roughness = cell.x / (GRID.x - 1.0);
    bool is_metal = cell.y == 0.0;
    vec3 f0 = is_metal ? vec3(1.0, 0.77, 0.34) : vec3(0.04);
    vec3 diffuse = is_metal ? vec3(0.0) : vec3(0.02, 0.08, 0.4);

    vec2 ab = din_evaluate(vec2(dot(n, v), roughness));
    vec3 albedo = f0 * ab.x + ab.y;
    vec3 radiance = albedo * prefiltered_sky(reflect(-v, n), roughness);
    radiance += (1.0 - albedo) * diffuse * prefiltered_sky(n, 1.0);

    float coverage = clamp((1.0 - length(p)) / length(dFdx(uv * GRID) * 2.2) + 0.5, 0.0, 1.0);
    vec3 shown = mix(BACKGROUND, clamp(radiance, 0.0, 1.0), coverage);
    color = vec4(pow(shown, vec3(1.0 / 2.2)), 1.0);
}
