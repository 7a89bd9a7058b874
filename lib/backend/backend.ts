import type { BackendName } from '../core/run.js';
import type { DdksPrimitives } from './primitives/ddks.js';
import type { LabelingPrimitives } from './primitives/labelings.js';

/**
 * The primitives, by subject. Every estimator is written once, over this interface, and the
 * conformance suite holds each implementation to the reference.
 *
 * An asynchronous primitive takes one request and the run. The caller leaves the request's arrays
 * unchanged until it ends.
 */
export type Backend = { readonly name: BackendName } & DdksPrimitives & LabelingPrimitives;
