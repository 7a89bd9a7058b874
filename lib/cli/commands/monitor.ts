import type { Command } from 'commander';

export const addMonitor: (program: Command) => void = () => undefined;
