/** Gives the sets of a model's variants one shape, so that they share a program. */

import { takesGradients } from "./decoder.js";
import { hasBlocks } from "./formats.js";
import { storedArray } from "./set.js";
import type { StoredArray, TextureSet } from "./set.js";

/** Returns a tiny array for a fetch that counts for nothing. Like any primary, it has mips. */
const blankPrimary = () => storedArray({ format: "r8", size: [2, 1], wrap: [], levels: 2 }, new Uint8Array(3));
const blankCascade = () => storedArray({ format: "r8", size: [1], wrap: [], levels: 1 }, new Uint8Array(1));

const canPad = (set: TextureSet) => takesGradients(set) && !set.cascades.some(({ array }) => hasBlocks(array.format));
const roleNames = (set: TextureSet) => [...set.roles.keys()].join();

/** Lists the largest measure at each position of some lists. */
function largest<Item>(lists: Item[][], measure: (item: Item) => number): number[] {
  const sizes: number[] = [];
  for (const list of lists) list.forEach((item, at) => (sizes[at] = Math.max(sizes[at] ?? 0, measure(item))));
  return sizes;
}

/**
 * Returns a set that decodes to the same values, with every fetch, channel and axis of any of `all` that has its roles.
 * What is added gets weights of 0.
 */
export function padToSiblings(set: TextureSet, all: TextureSet[]): TextureSet {
  if (!canPad(set)) return set;
  const siblings = all.filter((other) => canPad(other) && roleNames(other) === roleNames(set));
  const channelsOf = ({ array }: { array: StoredArray }) => array.channels;

  /** For each feature of the padded set, its column in the old matrices, or −1. */
  const columns: number[] = [];
  let oldFeatures = 0;
  const addColumns = (old: number, padded: number) => {
    for (let channel = 0; channel < padded; channel++) columns.push(channel < old ? oldFeatures++ : -1);
  };
  const padRow = (row: number[], features: number) => [
    ...columns.slice(0, features).map((column) => row[column] ?? 0),
    row[row.length - 1],
  ];

  const allPrimaries = siblings.map(({ primaries }) => primaries);
  const primaries = largest(allPrimaries, channelsOf).map((channels, at) => {
    const primary = set.primaries[at] ?? { array: blankPrimary(), offset: [0, 0], fade: null, levelBias: 0 };
    addColumns(set.primaries[at]?.array.channels ?? 0, channels);
    return { ...primary, array: { ...primary.array, channels } };
  });
  const latents = columns.length;

  const allCascades = siblings.map(({ cascades }) => cascades);
  const axes = largest(allCascades, ({ pointer }) => pointer.length);
  const cascades = largest(allCascades, channelsOf).map((channels, at) => {
    const { array, pointer } = set.cascades[at] ?? { array: blankCascade(), pointer: [] };
    addColumns(set.cascades[at]?.array.channels ?? 0, channels);
    const padAxes = <Item>(items: Item[], filler: Item) => [...items, ...Array(axes[at] - items.length).fill(filler)];
    const rows = pointer.map((row) => padRow(row, latents));
    return {
      array: { ...array, channels, size: padAxes(array.size, 1), wrap: padAxes(array.wrap, "clamp") },
      pointer: padAxes(rows, Array(latents + 1).fill(0)),
    };
  });

  // A constant that varies in a sibling becomes a row of zeros, which its bounds hold at the constant.
  const padded: TextureSet = { ...set, primaries, cascades, roles: new Map(), output: [], bounds: [[], []] };
  let oldRow = 0;
  for (const [role, constants] of set.roles) {
    const channels = constants.map((constant, channel) => {
      if (siblings.every(({ roles }) => roles.get(role)![channel] !== null)) return constant;
      const row = constant === null ? oldRow++ : -1;
      padded.output.push(row < 0 ? Array(columns.length + 1).fill(0) : padRow(set.output[row], columns.length));
      padded.bounds.forEach((bounds, end) => bounds.push(constant ?? set.bounds[end][row]));
      return null;
    });
    padded.roles.set(role, channels);
  }
  return padded;
}
