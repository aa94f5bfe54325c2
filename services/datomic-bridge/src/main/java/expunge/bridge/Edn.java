package expunge.bridge;

import clojure.java.api.Clojure;
import clojure.lang.AFn;
import clojure.lang.EdnReader;
import clojure.lang.IFn;
import clojure.lang.IPersistentMap;
import clojure.lang.ISeq;
import clojure.lang.Keyword;
import clojure.lang.LineNumberingPushbackReader;
import clojure.lang.RT;
import clojure.lang.RestFn;
import clojure.lang.Symbol;
import java.io.IOException;
import java.io.StringReader;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Date;
import java.util.List;
import java.util.function.Function;

/** Reads files of transactions as data. It has no reader for #db/fn, and evaluates nothing. */
final class Edn {
  record Transaction(String file, int line, List<?> forms) {}

  private static final Object END = new Object();

  /** Clojure's own reader of instants takes days before 1582 to be Julian; RFC 3339 does not. */
  private static final IFn INSTANT = new RestFn() {
    private static final long serialVersionUID = 1;

    @Override
    public int getRequiredArity() {
      return 0;
    }

    @Override
    protected Object doInvoke(Object fields) {
      int[] n = Arrays.stream(RT.seqToArray((ISeq) fields)).mapToInt(RT::intCast).toArray();
      return Date.from(LocalDateTime.of(n[0], n[1], n[2], n[3], n[4], 0, n[6]).plusSeconds(n[5])
          .minusMinutes(n[7] * (60L * n[8] + n[9])).toInstant(ZoneOffset.UTC));
    }
  };

  private static final IPersistentMap OPTIONS = RT.map(Keyword.intern("eof"), END, Keyword.intern("readers"), RT.map(
      Symbol.intern("db/id"), Clojure.var("datomic.db", "id-literal"),
      Symbol.intern("base64"), reader(Base64.getDecoder()::decode),
      Symbol.intern("bytes"), reader(Base64.getDecoder()::decode),
      Symbol.intern("uri"), reader(URI::create),
      Symbol.intern("inst"), reader(text -> Clojure.var("clojure.instant", "parse-timestamp")
          .invoke(Clojure.var("clojure.instant", "validated").invoke(INSTANT), text))));

  private Edn() {}

  private static IFn reader(Function<String, Object> read) {
    return new AFn() {
      @Override
      public Object invoke(Object text) {
        return read.apply((String) text);
      }
    };
  }

  /** A fault is placed at the line where its transaction begins. */
  static List<Transaction> read(String file, byte[] data) throws IOException {
    var in = new LineNumberingPushbackReader(new StringReader(decode(file, data)));
    List<Transaction> transactions = new ArrayList<>();
    while (true) {
      skipSpace(in);
      int line = in.getLineNumber();
      Object value;
      try {
        value = EdnReader.read(in, OPTIONS);
      } catch (RuntimeException | StackOverflowError | AssertionError e) {
        throw Failure.input("the transaction is not valid EDN").at(file, line);
      }
      if (value == END) {
        return transactions;
      } else if (!(value instanceof List<?>)) {
        throw Failure.input("a transaction is a vector of maps and lists").at(file, line);
      }
      transactions.add(new Transaction(file, line, (List<?>) value));
    }
  }

  private static String decode(String file, byte[] data) {
    boolean wide = data.length >= 2 && (data[0] == -1 && data[1] == -2 || data[0] == -2 && data[1] == -1);
    try {
      String text = (wide ? StandardCharsets.UTF_16 : StandardCharsets.UTF_8).newDecoder().decode(ByteBuffer.wrap(data)).toString();
      return text.startsWith("\ufeff") ? text.substring(1) : text;
    } catch (CharacterCodingException e) {
      throw Failure.input("the text is not valid UTF-8 or UTF-16").at(file, 1);
    }
  }

  private static void skipSpace(LineNumberingPushbackReader in) throws IOException {
    boolean comment = false;
    for (int c = in.read(); c >= 0; c = in.read()) {
      comment = c == ';' || comment && c != '\n';
      if (!comment && c != ',' && !Character.isWhitespace(c)) {
        in.unread(c);
        return;
      }
    }
  }
}
