package expunge.bridge;

import clojure.lang.IExceptionInfo;
import clojure.lang.Keyword;
import java.util.Map;

/** An error of the protocol. Its message is the bridge's own: Datomic's quote values and URIs. */
final class Failure extends RuntimeException {
  private static final long serialVersionUID = 1;

  final String kind;
  final int status;
  private final String file;
  private final int line;

  private Failure(String kind, int status, String message, String file, int line) {
    super(message);
    this.kind = kind;
    this.status = status;
    this.file = file;
    this.line = line;
  }

  /** The call was not begun. */
  static Failure refused(int status, String message) {
    return new Failure("refused", status, message, "", 0);
  }

  /** The database refuses the input, and nothing changed. */
  static Failure input(String message) {
    return new Failure("input", 200, message, "", 0);
  }

  static Failure unsupported(String message) {
    return new Failure("unsupported", 200, message, "", 0);
  }

  /** Anything else; a write may have happened. */
  static Failure failed(String message) {
    return new Failure("failed", 200, message, "", 0);
  }

  static Failure of(Throwable e) {
    return e instanceof Failure known ? known : failed("Datomic failed: " + code(e));
  }

  Failure at(String inFile, int atLine) {
    return new Failure(kind, status, getMessage(), inFile, atLine);
  }

  /** Names an error by Datomic's code for it, or else by the class of its first cause. */
  static String code(Throwable e) {
    for (Throwable cause = e; ; cause = cause.getCause()) {
      if (cause instanceof IExceptionInfo info && info.getData() != null
          && info.getData().valAt(Keyword.intern("db/error")) instanceof Keyword code) {
        return code.toString();
      } else if (cause.getCause() == null) {
        return cause.getClass().getName();
      }
    }
  }

  Map<String, Object> toLine() {
    return Map.of("error", Map.of("kind", kind, "message", getMessage(), "file", file, "line", line));
  }
}
