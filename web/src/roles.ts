/** What a material's maps can mean. The twin of din/materials/roles.py. */

/** Each role's stored value where a set lacks it. A set's channels follow this order. */
export const ROLES = {
  base_color: [0.8, 0.8, 0.8],
  normal: [0.5, 0.5, 1],
  roughness: [0.5],
  metallic: [0],
  occlusion: [1],
  emissive: [0, 0, 0],
  opacity: [1],
  height: [0.5],
  subsurface: [0],
  specular: [0.5],
  specular_tint: [0],
  anisotropic: [0],
  sheen: [0],
  sheen_tint: [0.5],
  clearcoat: [0],
  clearcoat_gloss: [1],
  iridescence: [0],
  iridescence_thickness: [1],
  transmission: [0],
  thickness: [0],
  sheen_color: [0, 0, 0],
  sheen_roughness: [0],
  clearcoat_normal: [0.5, 0.5, 1],
};
export type Role = keyof typeof ROLES;

/** The role that each channel of a map holds, or null for 1. */
export type Rgba = readonly (Role | null)[];

/** Whether the role is stored through the sRGB curve. */
export const isColor = (role: Role | null) => role === "base_color" || role === "emissive" || role === "sheen_color";

/** Whether red, green and blue hold colour and nothing else, as those of an sRGB texture do. */
export function isColorMap(rgba: Rgba): boolean {
  const roles = rgba.slice(0, 3).filter(Boolean);
  return roles.length > 0 && roles.every(isColor);
}

/** Whether a channel holds colour that no colour space can describe. A map gives such colour as linear. */
export const isStrayColor = (rgba: Rgba, channel: number) =>
  isColor(rgba[channel]) && (channel === 3 || !isColorMap(rgba));

/** Picks a map's four channels from the values of a set's roles. */
export function channelsOf<T>(rgba: Rgba, valuesOf: (role: Role) => T[] | undefined): (T | number)[] {
  return rgba.map((role, channel) => {
    const values = role ? (valuesOf(role) ?? ROLES[role]) : [1];
    return values[channel % values.length];
  });
}
