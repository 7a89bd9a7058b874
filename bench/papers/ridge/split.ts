import { readTable, Table } from 'orthant';
import { indices } from '#lib/core/dense';

/** Every fifth row is for testing. The target is the last column. */
export async function splitFile(
  path: string,
): Promise<{ training: Table; test: Table; target: string; truth: Table }> {
  const table = await readTable(path);
  const [training, test] = [false, true].map((isTest) =>
    table.selectRows(indices(table.rows).filter((row) => (row % 5 === 4) === isTest)),
  );
  return {
    training,
    test,
    target: table.names[table.names.length - 1],
    truth: new Table(test.columns.slice(-1), test.rows, test.source),
  };
}
