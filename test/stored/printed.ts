/** The table that a print sink's changes add up to. */
export function tableOf(printed) {
  const counts = new Map();
  for (const [, sign, row] of printed.matchAll(/([+-])[IUD](\[.*\])/g))
    counts.set(row, (counts.get(row) ?? 0) + Number(`${sign}1`));
  return Object.fromEntries([...counts].filter(([, count]) => count !== 0));
}
