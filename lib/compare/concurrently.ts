/** Calls `work` for 0, 1, ..., count - 1, with at most `width` calls under way. After a failure it starts no more. */
export async function concurrently(
  count: number,
  width: number,
  work: (index: number) => Promise<void>,
): Promise<void> {
  let next = 0;
  const drain = async (): Promise<void> => {
    try {
      while (next < count) await work(next++);
    } finally {
      next = count;
    }
  };
  await Promise.all(Array.from({ length: Math.min(count, width) }, drain));
}
