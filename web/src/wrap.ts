/** Extends a method of three.js. */

/** What three.js's types leave out, or give differently from one version to the next. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Untyped = any;

/** Replaces a method by `wrapper`, which gets a function that calls the old one, the object, and the arguments. */
export function wrap(
  owner: Untyped,
  name: string,
  wrapper: (proceed: () => Untyped, self: Untyped, ...values: Untyped[]) => unknown,
): void {
  const method = owner[name];
  owner[name] = function (...values: unknown[]) {
    return wrapper(() => method.apply(this, values), this, ...values);
  };
  // three.js counts the parameters of some methods.
  Object.defineProperty(owner[name], "length", { value: method.length });
}
