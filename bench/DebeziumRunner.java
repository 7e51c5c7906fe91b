import io.debezium.embedded.Connect;
import io.debezium.engine.DebeziumEngine;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.StringReader;
import java.math.BigDecimal;
import java.util.Arrays;
import java.util.Properties;
import java.util.concurrent.CompletableFuture;
import org.apache.kafka.connect.data.Struct;

/** Each line of input is a row count and the engine's properties, parted by tabs. Answers with one line of JSON. */
public final class DebeziumRunner {
  public static void main(String[] args) throws Exception {
    BufferedReader requests = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = requests.readLine()) != null; ) {
      String[] parts = line.split("\t", 2);
      Properties properties = new Properties();
      properties.load(new StringReader(parts[1].replace('\t', '\n')));
      System.out.println(run(Long.parseLong(parts[0]), properties));
    }
    System.exit(0);
  }

  /** Times from the first row to the last, so the engine's start is left out. */
  private static String run(long wanted, Properties properties) throws Exception {
    long[] sums = new long[5];
    long[] began = new long[1];
    CompletableFuture<Long> ended = new CompletableFuture<>();
    DebeziumEngine<?> engine =
        DebeziumEngine.create(Connect.class)
            .using(properties)
            .using((success, message, error) -> ended.completeExceptionally(new Exception(message, error)))
            .notifying(
                (events, committer) -> {
                  for (var event : events) {
                    Struct value = (Struct) event.value().value();
                    if (value.schema().field("after") != null) {
                      if (sums[0] == 0) began[0] = System.nanoTime();
                      add(sums, value.getStruct("after"));
                    }
                    committer.markProcessed(event);
                  }
                  committer.markBatchFinished();
                  if (sums[0] >= wanted) ended.complete(System.nanoTime());
                })
            .build();
    Thread thread = new Thread(engine);
    thread.start();
    double seconds = (ended.get() - began[0]) / 1e9;
    engine.close();
    thread.join();
    return "{\"seconds\":" + seconds + ",\"sums\":" + Arrays.toString(sums) + "}";
  }

  private static void add(long[] sums, Struct row) {
    sums[0]++;
    sums[1] += row.getInt64("id");
    sums[2] += row.getInt32("quantity");
    sums[3] += ((BigDecimal) row.get("price")).unscaledValue().longValue();
    sums[4] += row.getString("email").length() + row.getString("address").length();
  }
}
