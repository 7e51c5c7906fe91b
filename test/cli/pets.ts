import { folderWith } from '../support/binloom.js';

/** A job that needs no server. */
export const JOB = `CREATE TABLE pets (id INT PRIMARY KEY NOT ENFORCED, name STRING)
  WITH ('connector' = 'filesystem', 'path' = 'pets.json', 'format' = 'debezium-json');
CREATE TABLE shown (id INT, name STRING) WITH ('connector' = 'print');
INSERT INTO shown SELECT id, UPPER(name) FROM pets;
`;
export const PETS = '{"op":"c","before":null,"after":{"id":1,"name":"rex"}}\n';

export const petsFolder = (job = JOB) => folderWith({ 'job.sql': job, 'pets.json': PETS });
