import type { Command } from 'commander';
import { backendInfo } from '../../backend/info.js';
import { addCommonFlags, type CommonFlags } from '../flags.js';
import { aligned, printJson, printLines } from '../output.js';

export function addInfo(program: Command): void {
  const command = program.command('info').description('show the backend in use, and why no faster one is');
  addCommonFlags(command).action(({ json, backend, threads }: CommonFlags) => {
    const info = { version: program.version() ?? '', ...backendInfo({ backend, threads }) };
    if (json) {
      printJson(info);
      return;
    }
    const facts = [
      ['Version', info.version],
      ['Platform', `${info.platform}, Node ${process.versions.node}`],
      ['Backend', info.backend],
      ['CPU level', info.cpuLevel ?? 'none'],
      ['GPU', info.gpu ?? 'none'],
      ['Threads', String(info.threads)],
    ];
    printLines([...aligned(facts), '', ...info.notes]);
  });
}
