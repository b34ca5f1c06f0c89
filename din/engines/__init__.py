"""A material, a BRDF or a function as plain textures and one shader, for an engine or a browser. No torch, no GL."""
