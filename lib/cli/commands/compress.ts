import type { Command } from 'commander';

export const addCompress: (program: Command) => void = () => undefined;
