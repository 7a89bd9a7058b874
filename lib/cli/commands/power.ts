import type { Command } from 'commander';

export const addPower: (program: Command) => void = () => undefined;
