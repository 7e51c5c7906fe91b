import { EventEmitter } from 'node:events';
import type { Connection } from 'mysql2';
import { type Cursor, readBytes, readPacked } from '../values/byte-cursor.js';

/** `result` counts only the statements that give rows. The row starts at `start`. */
export type RowHandler = (result: number, bytes: Buffer, start: number, end: number) => void;

/** What is used here of the driver's packets and connection, which its types leave out. */
export interface DriverPacket {
  readonly buffer: Buffer;
  readonly offset: number;
  readonly end: number;
  isError(): boolean;
  isEOF(): boolean;
  asError(encoding: string): Error;
}

interface DriverConnection {
  addCommand(command: object): void;
  _resetSequenceId(): void;
  writePacket(packet: { buffer: Buffer; length(): number; writeHeader(sequence: number): void }): void;
}

export const NULL_FIELD = 0xfb;
const COM_QUERY = '\x03';
const MORE_RESULTS = 8;

/** The first `count` fields of a row that `RowHandler` was given, copied. */
export function rawFields(bytes: Buffer, start: number, count: number): (Buffer | null)[] {
  const cursor: Cursor = { bytes, at: start };
  return Array.from({ length: count }, () => {
    if (bytes[cursor.at] !== NULL_FIELD) return Buffer.from(readBytes(cursor, readPacked(cursor)));
    cursor.at++;
    return null;
  });
}

function statusOfOk({ buffer, offset }: DriverPacket): number {
  const cursor = { bytes: buffer, at: offset + 1 };
  readPacked(cursor);
  readPacked(cursor);
  return buffer.readUInt16LE(cursor.at);
}

/** A driver command that skips the driver's row parsing, which is most of a snapshot's cost. */
export function rawQuery(
  connection: Connection,
  sql: string,
  onRow: RowHandler,
  done: (error: unknown) => void,
): void {
  const driver = connection as unknown as DriverConnection;
  let expects: 'header' | 'columns' | 'rows' = 'header';
  let result = -1;

  function send(): void {
    const buffer = Buffer.from(`\0\0\0\0${COM_QUERY}${sql}`);
    driver._resetSequenceId();
    driver.writePacket({
      buffer,
      length: () => buffer.length,
      writeHeader: (sequence) => buffer.writeUInt8(sequence, buffer.writeUIntLE(buffer.length - 4, 0, 3)),
    });
  }

  function endStatement(status: number): boolean {
    expects = 'header';
    if (status & MORE_RESULTS) return false;
    done(null);
    return true;
  }

  /** True once the command is over. */
  function execute(packet: DriverPacket | undefined): boolean {
    if (!packet) send();
    else if (packet.isError()) {
      done(packet.asError('utf8'));
      return true;
    } else if (expects === 'rows') {
      if (packet.isEOF()) return endStatement(packet.buffer.readUInt16LE(packet.offset + 3));
      onRow(result, packet.buffer, packet.offset, packet.end);
    } else if (expects === 'columns') {
      if (packet.isEOF()) expects = 'rows';
    } else if (packet.buffer[packet.offset] === 0) return endStatement(statusOfOk(packet));
    else {
      expects = 'columns';
      result++;
    }
    return false;
  }

  driver.addCommand(Object.assign(new EventEmitter(), { execute, onResult: done }));
}
