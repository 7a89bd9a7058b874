import type { Command } from 'commander';

export const addForecast: (program: Command) => void = () => undefined;
