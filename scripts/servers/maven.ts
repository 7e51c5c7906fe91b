import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cachedFolder } from './cached-folder.js';
import { findProgram } from './find-program.js';
import { runProgram } from './run-program.js';

const COPY_JARS = 'org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies';

/**
 * Fetches `group:artifact:version[:classifier]` coordinates and their runtime dependencies from Maven Central,
 * once, leaving out `group:artifact` exclusions. Resolves to a class path of the form `FOLDER/*`.
 */
export async function mavenClasspath(
  name: string,
  coordinates: readonly string[],
  exclusions: readonly string[] = [],
): Promise<string> {
  const project = pom(coordinates, exclusions);
  const folder = await cachedFolder(`maven-${name}`, project, async (draft) => {
    const maven = await findProgram({ name: 'mvn', packages: ['maven'], unpack: false });
    console.error(`Fetching ${name} from Maven Central into .cache/ ...`);
    await writeFile(join(draft, 'pom.xml'), project);
    // Maven does not lock its repository, so each fetch has its own.
    const repository = join(draft, 'repository');
    const properties = [
      `maven.repo.local=${repository}`,
      'outputDirectory=jars',
      'includeScope=runtime',
      'mdep.prependGroupId=true',
    ];
    await runProgram(maven.path, ['--batch-mode', '--quiet', COPY_JARS, ...properties.map((p) => `-D${p}`)], {
      cwd: draft,
      env: { MAVEN_OPTS: '-Xmx384m -XX:TieredStopAtLevel=1', ...maven.env },
    });
    await rm(repository, { recursive: true });
  });
  return join(folder, 'jars', '*');
}

function pom(coordinates: readonly string[], exclusions: readonly string[]): string {
  const excluded = exclusions.map((exclusion) => `<exclusion>${elements(exclusion)}</exclusion>`).join('');
  const dependencies = coordinates.map(
    (coordinate) => `<dependency>${elements(coordinate)}<exclusions>${excluded}</exclusions></dependency>`,
  );
  return `<project>
<modelVersion>4.0.0</modelVersion>${elements('binloom:classpath:1')}
<dependencies>
${dependencies.join('\n')}
</dependencies>
</project>
`;
}

function elements(coordinate: string): string {
  const tags = ['groupId', 'artifactId', 'version', 'classifier'];
  return coordinate
    .split(':')
    .map((part, index) => `<${tags[index]}>${part}</${tags[index]}>`)
    .join('');
}
