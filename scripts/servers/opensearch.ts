import { fileURLToPath } from 'node:url';
import { findProgram } from './find-program.js';
import { onFreePort } from './free-port.js';
import { mavenClasspath } from './maven.js';
import { startServerProcess } from './server-process.js';
import { tempFolder } from './temp-folder.js';

const VERSION = '2.19.6';
const ARTIFACTS = [
  `org.opensearch:opensearch:${VERSION}`,
  `org.opensearch.plugin:transport-netty4-client:${VERSION}`,
  'org.apache.logging.log4j:log4j-core:2.25.4',
];
const MAIN = fileURLToPath(new URL('opensearch-node.java', import.meta.url));

export interface SearchServer {
  readonly url: string;
  /** Ends it at once, keeping its data. */
  halt(): Promise<void>;
  /** Comes back on the same port. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

/** A real OpenSearch node, from Maven Central. It has no security plugin, so no TLS and no logins. */
export async function startOpenSearch(): Promise<SearchServer> {
  const java = await findProgram({ name: 'java', packages: ['default-jdk-headless'], unpack: false });
  const classpath = await mavenClasspath('opensearch', ARTIFACTS);
  const folder = await tempFolder('opensearch');
  const launch = (port: number) => {
    const settings = {
      'path.home': folder.path,
      'network.host': '127.0.0.1',
      'http.port': port,
      'transport.port': 0,
      'discovery.type': 'single-node',
      'cluster.routing.allocation.disk.threshold_enabled': false,
      'indices.breaker.total.use_real_memory': false,
      'logger.level': 'WARN',
    };
    const jvm = [
      '-Xmx512m',
      '-XX:TieredStopAtLevel=1',
      '-XX:+UseSerialGC',
      `-Djava.io.tmpdir=${folder.path}`,
    ];
    return startServerProcess({
      program: java.path,
      args: [...jvm, '-cp', classpath, MAIN, ...Object.entries(settings).map((pair) => pair.join('='))],
      env: java.env,
      ready: /The node takes requests/,
    });
  };
  let [port, node] = await onFreePort(async (free) => [free, await launch(free)] as const);
  return {
    url: `http://127.0.0.1:${port}`,
    halt: () => node.stop(),
    async restart() {
      await node.stop();
      node = await launch(port);
    },
    async stop() {
      await node.stop();
      await folder.remove();
    },
  };
}
