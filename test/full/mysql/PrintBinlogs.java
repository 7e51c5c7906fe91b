import com.github.shyiko.mysql.binlog.BinaryLogFileReader;
import com.github.shyiko.mysql.binlog.event.*;
import com.github.shyiko.mysql.binlog.event.deserialization.*;
import com.github.shyiko.mysql.binlog.event.deserialization.json.JsonBinary;
import java.io.File;
import java.io.Serializable;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.text.SimpleDateFormat;
import java.util.*;

/** Prints one line of JSON for each file: its GTIDs and row images, as an independent reader decodes them. */
public class PrintBinlogs {
  static final int DATE = 10;
  static final int JSON = 245;

  final Map<Long, TableMapEventData> tables = new HashMap<>();
  final List<String> lines = new ArrayList<>();

  public static void main(String[] paths) throws Exception {
    for (String path : paths) {
      PrintBinlogs printer = new PrintBinlogs();
      EventDeserializer events = new EventDeserializer();
      // It cannot read a set that has tags.
      events.setEventDataDeserializer(EventType.PREVIOUS_GTIDS, new NullEventDataDeserializer());
      try (BinaryLogFileReader reader = new BinaryLogFileReader(new File(path), events)) {
        for (Event event; (event = reader.readEvent()) != null; ) printer.add(event);
      }
      System.out.println(printer.lines);
    }
  }

  void add(Event event) throws Exception {
    EventData data = event.getData();
    if (data instanceof TransactionPayloadEventData payload) {
      for (Event inner : payload.getUncompressedEvents()) add(inner);
    } else if (data instanceof GtidEventData gtid && event.getHeader().getEventType() == EventType.GTID) {
      lines.add("[\"gtid\"," + quoted(gtid.getGtid()) + "]");
    } else if (data instanceof TableMapEventData table) {
      tables.put(table.getTableId(), table);
    } else if (data instanceof WriteRowsEventData write) {
      for (Serializable[] row : write.getRows()) addRow("put", write.getTableId(), row);
    } else if (data instanceof DeleteRowsEventData delete) {
      for (Serializable[] row : delete.getRows()) addRow("delete", delete.getTableId(), row);
    } else if (data instanceof UpdateRowsEventData update) {
      for (Map.Entry<Serializable[], Serializable[]> images : update.getRows()) {
        addRow("delete", update.getTableId(), images.getKey());
        addRow("put", update.getTableId(), images.getValue());
      }
    }
  }

  void addRow(String kind, long tableId, Serializable[] row) throws Exception {
    TableMapEventData table = tables.get(tableId);
    List<String> cells = new ArrayList<>(List.of(quoted(kind), quoted(table.getDatabase() + "." + table.getTable())));
    for (int i = 0; i < row.length; i++) cells.add(cell(row[i], table.getColumnTypes()[i] & 255));
    lines.add(cells.toString());
  }

  static String cell(Object value, int type) throws Exception {
    if (value == null) return "null";
    if (value instanceof Float || value instanceof Double) return "" + ((Number) value).doubleValue();
    if (value instanceof BigDecimal decimal) return quoted(decimal.toPlainString());
    if (value instanceof Date time) {
      return quoted(new SimpleDateFormat(type == DATE ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss").format(time));
    }
    if (!(value instanceof byte[] bytes)) return quoted(value.toString());
    if (type == JSON) return "{\"json\":" + quoted(JsonBinary.parseAsString(bytes)) + "}";
    return quoted(new String(bytes, StandardCharsets.UTF_8));
  }

  static String quoted(String text) {
    StringBuilder out = new StringBuilder("\"");
    for (char unit : text.toCharArray()) out.append(String.format("\\u%04x", (int) unit));
    return out.append('"').toString();
  }
}
