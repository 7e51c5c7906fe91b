import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open, type RootDatabase } from 'lmdb';
import { BinloomError, messageOf } from '../../report/errors.js';

const FORMAT = 1;
/** A commit's cost grows with the square of the pages that it changes. A file keeps the size that it began with. */
const PAGE_SIZE = 16_384;

function readFormat(file: string): string {
  try {
    return readFileSync(file, 'utf8').trim();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  }
  // Written aside and renamed, so that neither a kill nor a second process sees half of it.
  const draft = `${file}.${process.pid}`;
  writeFileSync(draft, `${FORMAT}\n`, { flush: true });
  renameSync(draft, file);
  return String(FORMAT);
}

/** Opens the database in a state folder, making both if need be. */
export function openFolder(folder: string): RootDatabase {
  try {
    // The state holds copies of the sources' rows.
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const format = readFormat(join(folder, 'format'));
    if (format !== String(FORMAT)) {
      throw new BinloomError(
        `The state in ${folder} has format ${JSON.stringify(format.slice(0, 20))}, and this Binloom reads format ${FORMAT}.`,
        'Upgrade Binloom, or name another folder with --state.',
      );
    }
    // Every commit is then durable. Overlapped syncs take a lock that LMDB cannot always recover after a kill.
    const root = open({
      path: join(folder, 'state.mdb'),
      noSubdir: true,
      overlappingSync: false,
      pageSize: PAGE_SIZE,
    });
    // A killed process leaves its read transaction behind, which would keep freed pages from reuse.
    root.readerCheck();
    return root;
  } catch (error) {
    if (error instanceof BinloomError) throw error;
    throw new BinloomError(
      `Cannot open the state folder ${folder}: ${messageOf(error)}`,
      'Name a writable folder on a local disk with --state.',
      { cause: error },
    );
  }
}
