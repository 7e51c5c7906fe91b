import { appendFile, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { canalMessage, watchTable } from '../../scripts/demo/change-messages.js';
import { changeSteps, fileBeside } from '../../scripts/demo/change-script.js';
import type { Example } from '../../scripts/demo/example.js';
import { connectionEnv } from '../../scripts/servers/database.js';

const JOINED = `
  (SELECT * FROM office.bookings UNION ALL SELECT * FROM branches.bookings) AS b
  LEFT JOIN office.rooms AS r ON r.id = b.room_id
  LEFT JOIN office.locations AS l ON l.code = r.location_code
  LEFT JOIN office.regions AS g ON g.id = l.region_id`;

const DETAILS = `SELECT b.code, b.subject, b.starts_at, r.name AS room, l.name AS location, g.city FROM ${JOINED}`;

const CITY_DAYS = `
  SELECT *, 1 - rate FROM (
    SELECT g.city, DATE(b.starts_at) AS day, COUNT(*), ROUND(SUM(TIME_TO_SEC(TIMEDIFF(b.ends_at, b.starts_at))) / (
      SELECT COUNT(*) * 10 * 3600 FROM office.rooms JOIN office.locations ON code = location_code
      WHERE in_service AND region_id = g.id
    ), 4) AS rate
    FROM ${JOINED} WHERE r.in_service GROUP BY g.id, g.city, day
  ) AS rated`;

export default {
  title:
    'Room bookings, from the binlog and from Canal messages, are joined to their rooms, locations and regions\n' +
    "in Postgres and MySQL, with each city's booking and vacancy rate by day.",
  async setUp(stage) {
    const mariadb = await stage.mariadb();
    const postgres = await stage.postgres();
    const folder = join(stage.folder, 'canal');
    await mkdir(folder);
    const branchChanges = watchTable(mariadb, 'branches.bookings', 'code');
    const change = async (sql: string) => {
      await mariadb.query(sql);
      const lines = (await branchChanges()).map((row) => `${canalMessage(row)}\n`);
      await appendFile(join(folder, 'bookings.jsonl'), lines.join(''));
    };
    await change(await fileBeside(import.meta.url, 'source.sql'));
    stage.say("A stand-in for Canal writes the branches' changes to a file.");
    return {
      env: {
        ...connectionEnv('MYSQL', mariadb),
        ...connectionEnv('POSTGRES', postgres),
        CANAL_FOLDER: folder,
      },
      steps: await changeSteps(import.meta.url, change),
      sinks: [
        {
          name: 'booking_details in Postgres',
          actual: () =>
            postgres.query(
              'SELECT code, subject, starts_at::text, room, location, city FROM booking_details',
            ),
          expected: () => mariadb.query(DETAILS),
        },
        {
          name: 'booking_details in MySQL',
          actual: () => mariadb.query('SELECT * FROM reports.booking_details'),
          expected: () => mariadb.query(DETAILS),
        },
        {
          name: 'city_days',
          actual: () =>
            postgres.query(
              'SELECT city, booked_on::text, bookings, booking_rate, vacancy_rate FROM city_days',
            ),
          expected: () => mariadb.query(CITY_DAYS),
        },
      ],
    };
  },
} satisfies Example;
