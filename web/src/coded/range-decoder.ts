/** The adaptive binary range decoder. docs/coded-format.md specifies it. */

const PROBABILITY_BITS = 15;
const CERTAIN = 1 << PROBABILITY_BITS;
const LEAST_RANGE = 1 << 23;
const FIRST_RANGE = 0x7fffffff;
const MOST_COUNT = 62;
const MOST_GOLOMB_BITS = 18;
/** That may be read past the end of a stream, as zeros. */
const SPARE_BYTES = 4;

const RANGE = 0;
const CODE = 1;

export class RangeDecoder {
  /** The range and the code. As plain fields, numbers of 31 bits would be boxed. */
  private readonly state = new Int32Array(2);
  /** For each context, the chance of a 0. */
  private readonly chances: Int32Array;
  /** For each context, the bits seen, which slow its learning down. */
  private readonly counts: Uint8Array;
  private position = 0;

  constructor(
    private readonly stream: Uint8Array,
    contexts: number,
  ) {
    this.chances = new Int32Array(contexts).fill(CERTAIN / 2);
    this.counts = new Uint8Array(contexts);
    let code = 0;
    for (let byte = 0; byte < 4; byte++) code = 256 * code + this.nextByte();
    if (code >= FIRST_RANGE) throw new Error("damaged: a coded plane starts with an impossible value");
    this.state[RANGE] = FIRST_RANGE;
    this.state[CODE] = code;
  }

  private nextByte(): number {
    const position = this.position++;
    return position < this.stream.length ? this.stream[position] : 0;
  }

  bit(context: number): number {
    const { state, chances, counts } = this;
    const count = counts[context];
    if (count < MOST_COUNT) counts[context] = count + 1;
    const shift = 32 - Math.clz32(count + 2);
    const chance = chances[context];
    let range = state[RANGE];
    let code = state[CODE];
    const bound = Math.imul(range >> PROBABILITY_BITS, chance);
    let bit = 0;
    if (code < bound) {
      range = bound;
      chances[context] = chance + ((CERTAIN - chance) >> shift);
    } else {
      bit = 1;
      code -= bound;
      range -= bound;
      chances[context] = chance - (chance >> shift);
    }
    while (range < LEAST_RANGE) {
      code = (code << 8) | this.nextByte();
      range <<= 8;
    }
    state[RANGE] = range;
    state[CODE] = code;
    return bit;
  }

  /** Reads an Exp-Golomb code, with four contexts from `first` on. */
  number(first: number): number {
    let length = 0;
    while (length < MOST_GOLOMB_BITS && this.bit(first + Math.min(length, 2))) length++;
    let value = 1;
    for (let index = 0; index < length; index++) value = 2 * value + this.bit(first + 3);
    return value - 1;
  }

  /** Reads a number and its sign, with five contexts from `first` on. */
  signedNumber(first: number): number {
    const value = this.number(first);
    return value && this.bit(first + 4) ? -value : value;
  }

  checkNotPastEnd(): void {
    if (this.position > this.stream.length + SPARE_BYTES) throw new Error("damaged: a coded plane is cut short");
  }

  checkAtEnd(): void {
    this.checkNotPastEnd();
    if (this.position < this.stream.length) throw new Error("damaged: a coded plane is longer than its array needs");
  }
}
