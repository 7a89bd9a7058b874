// Kernels with complex or quaternion values (Tobar 2014), as plain data.
import { checkChoice, checkOptions, checkPositive, invalid, isRecord } from '../core/checks.js';
import { checkKernel, type KernelOption, type KernelSpec } from '../core/kernel.js';

/** The algebra of each type, and how many real parts its numbers have. */
export const HYPERCOMPLEX_TYPES = {
  complexGaussian: ['gaussian', 2],
  complexify: ['lifted', 2],
  quaternionGaussian: ['gaussian', 4],
  quaternionLinear: ['linear', 4],
  quaternionCubic: ['cubic', 4],
  quaternionify: ['lifted', 4],
} as const;

type Type = keyof typeof HYPERCOMPLEX_TYPES;

/**
 * With c the center, * the conjugate and g = 1 / (2 bandwidth^2):
 * `complexGaussian` is exp(-g sum (x - c*)^2) and `quaternionGaussian` exp(-g sum (c - x*)^2).
 * `quaternionLinear` is 1 + sum c* x, and `quaternionCubic` that times (1 + |c|^2)(1 + |x|^2).
 * `complexify` and `quaternionify` are the sum over units p and q of k(c_p, x_q) p* q, for a real `kernel` k.
 */
export interface HypercomplexSpec {
  type: Type;
  bandwidth?: number;
  kernel?: KernelOption;
}

export type HypercomplexKernel = HypercomplexSpec | Type;

export function isHypercomplex(kernel: unknown): kernel is HypercomplexSpec {
  return (
    isRecord(kernel) && typeof kernel.type === 'string' && Object.hasOwn(HYPERCOMPLEX_TYPES, kernel.type)
  );
}

/** A checked copy of a kernel of any sort. */
export function checkAnyKernel(name: string, value: unknown): KernelSpec | HypercomplexSpec {
  const given = typeof value === 'string' ? { type: value } : value;
  if (!isHypercomplex(given)) return checkKernel(name, value);
  const { type, bandwidth } = given;
  const [algebra] = HYPERCOMPLEX_TYPES[type];
  const fields = algebra === 'lifted' ? ['kernel'] : algebra === 'gaussian' ? ['bandwidth'] : [];
  checkOptions(`The ${type} kernel`, given, ['type', ...fields]);
  if (algebra === 'lifted') return { type, kernel: checkKernel(`${name}.kernel`, given.kernel) };
  return bandwidth === undefined
    ? { type }
    : { type, bandwidth: checkPositive(`${name}.bandwidth`, bandwidth) };
}

export const ALGEBRA_PARTS = { real: 1, complex: 2, quaternion: 4 } as const;
export type Algebra = keyof typeof ALGEBRA_PARTS;

export function checkAlgebra(value: unknown): Algebra {
  return checkChoice('algebra', value, Object.keys(ALGEBRA_PARTS) as Algebra[]);
}

/** Refuses a kernel whose values are not real or of the owner's own algebra. */
export function requireAlgebra(owner: string, kernel: unknown, parts: number): void {
  if (!isHypercomplex(kernel) || HYPERCOMPLEX_TYPES[kernel.type][1] === parts) return;
  const wanted = parts === 1 ? 'real' : parts === 2 ? 'real or complex' : 'real or of quaternions';
  throw invalid(`The kernel of ${owner}`, wanted, kernel.type);
}
