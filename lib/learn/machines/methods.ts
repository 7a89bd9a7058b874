import type { Method } from '../method.js';

export const MACHINE_METHODS: Record<string, Method> = {};
