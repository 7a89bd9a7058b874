import type { Command } from 'commander';

export const addScore: (program: Command) => void = () => undefined;
