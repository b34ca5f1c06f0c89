/** The formats of arrays, and the sizes of their levels. */

export interface Format {
  channels: number;
  /** Of a block, or of a cell where there are no blocks. */
  bytes: number;
  /** 4, or 1 where there are no blocks. */
  blockSide: number;
}

const cells = (channels: number, bytes: number): Format => ({ channels, bytes, blockSide: 1 });
const blocks = (channels: number, bytes: number): Format => ({ channels, bytes, blockSide: 4 });

export const FORMATS: Record<string, Format> = {
  r8: cells(1, 1),
  rg8: cells(2, 2),
  rgb8: cells(3, 3),
  rgba8: cells(4, 4),
  r16f: cells(1, 2),
  rg16f: cells(2, 4),
  rgb16f: cells(3, 6),
  rgba16f: cells(4, 8),
  bc1: blocks(3, 8),
  bc3: blocks(4, 16),
  bc4: blocks(1, 8),
  bc5: blocks(2, 16),
  etc2_rgb: blocks(3, 8),
  etc2_rgba: blocks(4, 16),
  eac_r: blocks(1, 8),
  eac_rg: blocks(2, 16),
};

export const hasBlocks = (format: string) => FORMATS[format].blockSide > 1;

/** Lists the width and height of each level. An array of other than two axes is one image, with x as its width. */
export function levelSizes([width, ...others]: number[], levels: number): number[][] {
  const height = others.reduce((product, side) => product * side, 1);
  if (levels === 1) return [[width, height]];
  return Array.from({ length: levels }, (_, level) => [Math.max(1, width >> level), Math.max(1, height >> level)]);
}

export function levelBytes(format: string, [width, height]: number[]): number {
  const { bytes, blockSide } = FORMATS[format];
  return bytes * Math.ceil(width / blockSide) * Math.ceil(height / blockSide);
}

export function totalBytes(format: string, sizes: number[][]): number {
  return sizes.reduce((sum, size) => sum + levelBytes(format, size), 0);
}
