package expunge.bridge;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.core.JsonFactoryBuilder;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.core.exc.StreamConstraintsException;
import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.MapperFeature;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.PropertyNamingStrategies;
import com.fasterxml.jackson.databind.SerializationFeature;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.sun.net.httpserver.HttpExchange;
import datomic.Datom;
import java.io.IOException;
import java.io.OutputStream;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** One call's body and its answer, both in JSON lines. */
final class Call implements AutoCloseable {
  private static final long HEARTBEAT_MILLIS = 2000;
  private static final ExecutorService HEARTS = Executors.newCachedThreadPool();

  /** An unknown field is refused, as is an id with a fraction. */
  private static final ObjectMapper JSON = JsonMapper
      .builder(new JsonFactoryBuilder().rootValueSeparator("")
          .streamReadConstraints(StreamReadConstraints.builder().maxDocumentLength(64 << 20).build()).build())
      .propertyNamingStrategy(PropertyNamingStrategies.SNAKE_CASE)
      .serializationInclusion(JsonInclude.Include.NON_EMPTY)
      .disable(DeserializationFeature.ACCEPT_FLOAT_AS_INT)
      .disable(MapperFeature.ALLOW_COERCION_OF_SCALARS)
      .disable(SerializationFeature.FLUSH_AFTER_WRITE_VALUE)
      .build();

  private record End(int datoms, Object result) {}

  private final HttpExchange exchange;
  private JsonParser in;
  private JsonGenerator out;
  private Future<?> heart;
  private int datoms;

  Call(HttpExchange exchange) {
    this.exchange = exchange;
  }

  /** Reads the arguments, and keeps the caller waiting from then on. */
  <A> A begin(Class<A> type) throws IOException {
    in = JSON.createParser(exchange.getRequestBody());
    A arguments = next(type);
    heart = HEARTS.submit(() -> {
      while (true) {
        Thread.sleep(HEARTBEAT_MILLIS);
        beat();
      }
    });
    return arguments;
  }

  /** Reads the body's next object. The parser's own errors quote the text. */
  <T> T next(Class<T> type) {
    try {
      T value = JSON.readValue(in, type);
      if (value == null) {
        throw new IOException();
      }
      return value;
    } catch (StreamConstraintsException e) {
      throw Failure.refused(413, "the body is larger than the limit of 64 MiB");
    } catch (IOException e) {
      throw Failure.refused(400, "the body is not the JSON that this operation takes, or was cut short");
    }
  }

  /** Until the body is read to its end, the time limit on receiving it runs on. */
  void skipRest() throws IOException {
    exchange.getRequestBody().transferTo(OutputStream.nullOutputStream());
  }

  private JsonGenerator out(int status) throws IOException {
    if (out == null) {
      exchange.getResponseHeaders().set("Content-Type", "application/x-ndjson");
      exchange.sendResponseHeaders(status, 0);
      out = JSON.createGenerator(exchange.getResponseBody());
    }
    return out;
  }

  private synchronized void beat() throws IOException {
    if (!Thread.currentThread().isInterrupted()) {
      out(200).writeRaw('\n');
      out.flush();
    }
  }

  void send(View view, Datom datom) throws IOException {
    // Whatever may fail, or wait for storage, comes before the line is begun.
    View.Column column = view.column(View.a(datom));
    String text = Text.of(column, datom.v());
    long millis = view.millis(View.t(datom));
    synchronized (this) {
      out(200).writeStartObject();
      out.writeNumberField("e", View.e(datom));
      out.writeStringField("a", column.name());
      out.writeStringField("type", column.type());
      out.writeStringField("v", text);
      out.writeNumberField("t", View.t(datom));
      out.writeNumberField("ms", millis);
      out.writeBooleanField("added", datom.added());
      out.writeEndObject();
      out.writeRaw('\n');
      datoms++;
    }
  }

  void end(Object result) throws IOException {
    last(200, Map.of("end", new End(datoms, result)));
  }

  void fail(Failure failure) throws IOException {
    last(failure.status, failure.toLine());
  }

  private synchronized void last(int status, Object line) throws IOException {
    stopHeart();
    JSON.writeValue(out(status), line);
    out.writeRaw('\n');
    out.flush();
  }

  /** Under the lock, so that the interrupt never lands in a write, where it would close the socket. */
  private synchronized void stopHeart() {
    if (heart != null) {
      heart.cancel(true);
    }
  }

  @Override
  public void close() {
    stopHeart();
    exchange.close();
  }
}
