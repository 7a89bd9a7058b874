import type { Command } from 'commander';

export const addTrack: (program: Command) => void = () => undefined;
