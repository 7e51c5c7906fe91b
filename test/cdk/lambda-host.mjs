// A stand-in for Lambda's runtime: loads a handler and calls it with each event from the parent process.
import { pathToFileURL } from 'node:url';

const [folder, handlerName, timeoutSeconds] = process.argv.slice(2);
const [file, name] = handlerName.split('.');
const loading = import(pathToFileURL(`${folder}/${file}.mjs`).href);

process.on('disconnect', () => process.exit());
process.on('message', async (event) => {
  const handler = (await loading)[name];
  const end = Date.now() + timeoutSeconds * 1000;
  const context = { awsRequestId: crypto.randomUUID(), getRemainingTimeInMillis: () => end - Date.now() };
  try {
    process.send({ reply: await handler(event, context) });
  } catch (error) {
    console.error('Invoke Error', error);
    process.send({ error: error.message });
  }
});
