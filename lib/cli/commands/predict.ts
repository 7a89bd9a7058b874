import type { Command } from 'commander';

export const addPredict: (program: Command) => void = () => undefined;
