// The two forms of features that a machine computes itself.
import { rowOf, type Matrix64 } from '../../../core/matrix.js';
import { MAPS } from './fields.js';
import type { Plan } from './machine.js';

/** Features are functions of u = (x - center) multipliers, which by default is x. */
interface Framed {
  inputs: number;
  center?: Float64Array;
  multipliers?: Float64Array;
  amplitudes: Float64Array;
}

/** Feature j is amplitudes[j] cos(u . column j of frequencies + phases[j]). */
export interface WaveTable extends Framed {
  frequencies: Matrix64;
  phases: Float64Array;
}

/**
 * Monomial 0 is exp(-envelope |u|^2), and monomial n is monomial parents[n] times u[axes[n]] constants[n].
 * Feature j is amplitudes[j] times monomial picks[j].
 */
export interface MonomialTable extends Framed {
  envelope: number;
  parents: Uint32Array;
  axes: Uint32Array;
  constants: Float64Array;
  picks: Uint32Array;
}

export type FeatureTable = WaveTable | MonomialTable;

export function featurePlan(table: FeatureTable): Required<Pick<Plan, 'fields' | 'blocks'>> {
  const { inputs, amplitudes, center = [], multipliers = new Float64Array(inputs).fill(1) } = table;
  const [frame, shape] = [[center, multipliers], { inputs, width: amplitudes.length }];
  if ('phases' in table) {
    const frequencies = Array.from({ length: inputs }, (_, k) => rowOf(table.frequencies, k));
    return {
      fields: { ...shape, map: MAPS.waves },
      blocks: { frame, features: [...frequencies, table.phases, amplitudes] },
    };
  }
  const { envelope, parents, axes, constants, picks } = table;
  return {
    fields: { ...shape, map: MAPS.monomials, gamma: envelope, nodes: parents.length },
    blocks: { frame, features: [picks, amplitudes], monomials: [parents, axes, constants] },
  };
}
