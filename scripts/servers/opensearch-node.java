import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.opensearch.common.logging.LogConfigurator;
import org.opensearch.common.settings.Settings;
import org.opensearch.env.Environment;
import org.opensearch.node.InternalSettingsPreparer;
import org.opensearch.node.Node;
import org.opensearch.transport.Netty4Plugin;

/** Maven Central has OpenSearch's jars but no distribution, so this starts a node with its HTTP module. */
class OpenSearchNode extends Node {
  OpenSearchNode(Environment environment) {
    super(environment, List.of(Netty4Plugin.class), true);
  }

  /** Takes settings as NAME=VALUE. */
  public static void main(String[] arguments) throws Exception {
    Settings.Builder settings = Settings.builder();
    for (String argument : arguments) {
      String[] pair = argument.split("=", 2);
      settings.put(pair[0], pair[1]);
    }
    LogConfigurator.registerErrorListener();
    LogConfigurator.setNodeName("node");
    LogConfigurator.configureWithoutConfig(settings.build());
    Path config = Path.of(settings.get("path.home"));
    Environment environment = InternalSettingsPreparer.prepareEnvironment(settings.build(), Map.of(), config, () -> "node");
    new OpenSearchNode(environment).start();
    System.out.println("The node takes requests.");
    Thread.currentThread().join();
  }
}
