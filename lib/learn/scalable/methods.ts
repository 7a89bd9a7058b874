import type { Method } from '../method.js';

export const SCALABLE_METHODS: Record<string, Method> = {};
