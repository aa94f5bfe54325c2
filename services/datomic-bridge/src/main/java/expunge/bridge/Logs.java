package expunge.bridge;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.OutputStream;
import java.io.PrintStream;
import java.time.Instant;
import java.util.logging.LogManager;

/** The bridge's log: JSON lines on standard error, with no value and no URI in them. */
final class Logs {
  private static final PrintStream OUT = System.err;

  private Logs() {}

  /** What Datomic and the storage drivers print may quote a value, or a URI with its password. */
  static void silenceLibraries() {
    PrintStream nowhere = new PrintStream(OutputStream.nullOutputStream());
    System.setOut(nowhere);
    System.setErr(nowhere);
    LogManager.getLogManager().reset();
    Thread.setDefaultUncaughtExceptionHandler((thread, e) -> write("error", "a thread failed", "error", Failure.code(e)));
  }

  /** Fields are names and texts in turn. */
  static void write(String level, String message, String... fields) {
    ObjectNode line = JsonNodeFactory.instance.objectNode().put("level", level).put("time", Instant.now().toString());
    for (int i = 0; i < fields.length; i += 2) {
      line.put(fields[i], fields[i + 1]);
    }
    OUT.println(line.put("message", message));
  }
}
