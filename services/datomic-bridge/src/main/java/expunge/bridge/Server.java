package expunge.bridge;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Checks each call's token, and hands it to its operation. */
final class Server {
  private static final Pattern PATH = Pattern.compile("/source/v1/(" + Settings.NAME + ")/([a-z-]+)");

  /** Returns the call's result, or null if it has none. */
  private interface Body<A> {
    Object run(Shard shard, A arguments, Call call) throws IOException;
  }

  private record Operation<A>(Class<A> arguments, Body<A> body) {
    Object run(Shard shard, Call call) throws IOException {
      return body.run(shard, call.begin(arguments), call);
    }
  }

  record None() {}

  private static <A> Map.Entry<String, Operation<?>> operation(String name, Class<A> arguments, Body<A> body) {
    return Map.entry(name, new Operation<>(arguments, body));
  }

  private static final Map<String, Operation<?>> OPERATIONS = Map.ofEntries(
      operation("info", None.class, (shard, none, call) -> Reads.info(shard.view())),
      operation("schema", None.class, (shard, none, call) -> shard.view().schema()),
      operation("log", Reads.Range.class, Reads::log),
      operation("history", Reads.Query.class, Reads::history),
      operation("lookup", Object.class, (shard, ignored, call) -> {
        throw Failure.unsupported("the bridge knows no matching rule; use scan");
      }),
      operation("scan", Reads.Scan.class, Reads::scan),
      operation("load", None.class, (shard, none, call) -> Loader.load(shard, call)),
      operation("excise", Excisions.Batch.class, (shard, batch, call) -> Excisions.record(shard, batch)),
      operation("excisions", Excisions.Of.class, (shard, of, call) -> Excisions.list(shard.view(), of)),
      operation("request-index", None.class, (shard, none, call) -> shard.requestIndex()),
      operation("sync-excise", Shard.Wait.class, (shard, wait, call) -> shard.syncExcise(wait)),
      operation("collect-garbage", Shard.Garbage.class, (shard, garbage, call) -> shard.collectGarbage(garbage)));

  private final Settings settings;
  private final HttpServer http;
  private final ExecutorService calls = Executors.newCachedThreadPool();
  private final Map<String, Shard> shards = new ConcurrentHashMap<>();

  Server(Settings settings) throws IOException {
    this.settings = settings;
    System.setProperty("sun.net.httpserver.nodelay", "true"); // or each small call waits 40 ms
    System.setProperty("sun.net.httpserver.maxReqTime", "300");
    if (settings.tls() == null) {
      http = HttpServer.create(settings.listen(), 0);
    } else {
      HttpsServer secure = HttpsServer.create(settings.listen(), 0);
      secure.setHttpsConfigurator(new HttpsConfigurator(settings.tls().context()));
      http = secure;
    }
    http.setExecutor(calls);
    http.createContext("/", this::handle);
    http.start();
  }

  InetSocketAddress address() {
    return http.getAddress();
  }

  /** Drops new calls, gives those in hand 20 seconds, and releases the connections. */
  void drain() {
    calls.shutdown();
    try {
      if (!calls.awaitTermination(20, TimeUnit.SECONDS)) {
        Logs.write("warn", "some calls did not end in time, and are cut off");
      }
      shards.values().forEach(Shard::release);
      Shard.awaitReleases();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private void handle(HttpExchange exchange) throws IOException {
    if (exchange.getRequestURI().getRawPath().equals("/healthz")) {
      exchange.sendResponseHeaders(200, -1);
      exchange.close();
      return;
    }
    Matcher path = PATH.matcher(exchange.getRequestURI().getRawPath());
    try (Call call = new Call(exchange)) {
      try {
        admit(exchange, path);
        Shard shard = shards.computeIfAbsent(settings.uri(path.group(1)), uri -> new Shard(uri, settings.sandbox()));
        call.end(OPERATIONS.get(path.group(2)).run(shard, call));
      } catch (RuntimeException | AssertionError | LinkageError e) { // the last is a storage driver that is missing
        Failure failure = Failure.of(e);
        if (failure.kind.equals("failed") && path.matches()) {
          Logs.write("warn", "a call failed", "database", path.group(1), "operation", path.group(2), "error", failure.getMessage());
        }
        call.fail(failure);
      }
    }
  }

  private void admit(HttpExchange exchange, Matcher path) {
    String offered = String.valueOf(exchange.getRequestHeaders().getFirst("Authorization"));
    // Its time depends only on the length of the first argument.
    if (!MessageDigest.isEqual(offered.getBytes(StandardCharsets.UTF_8), ("Bearer " + settings.token()).getBytes(StandardCharsets.UTF_8))) {
      exchange.getResponseHeaders().set("WWW-Authenticate", "Bearer");
      throw Failure.refused(401, "the server refuses the token; give both sides the same one");
    } else if (!path.matches() || !OPERATIONS.containsKey(path.group(2))) {
      throw Failure.refused(404, "the server has no such operation; it speaks version 1 of the source protocol");
    } else if (!exchange.getRequestMethod().equals("POST")) {
      exchange.getResponseHeaders().set("Allow", "POST");
      throw Failure.refused(405, "every operation is a POST");
    } else if (settings.uri(path.group(1)).isEmpty()) {
      throw Failure.refused(404, "the server has no such database");
    }
  }
}
