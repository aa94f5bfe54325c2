package expunge.bridge;

import clojure.lang.Agent;
import datomic.Connection;
import datomic.Database;
import datomic.Peer;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.format.DateTimeParseException;
import java.util.Date;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** The connection to one database. No wait for its transactor is without limit. */
final class Shard {
  private static final long PATIENCE_MILLIS = 60_000;
  private static final long LONGEST_SYNC_MILLIS = 5000;
  private static final long LONGEST_RELEASE_MILLIS = 3000;

  record Wait(long t, long timeoutMs) {}

  record Garbage(String before) {}

  /** Held from checking a write to transacting it. */
  final Object writing = new Object();

  /** Whether the database is created when it is missing, and may be loaded. */
  final boolean sandbox;

  private final String uri;
  private final Map<Long, Future<Database>> excisionWaits = new ConcurrentHashMap<>();
  private CompletableFuture<Connection> connecting;

  Shard(String uri, boolean sandbox) {
    this.uri = uri;
    this.sandbox = sandbox;
  }

  private synchronized Future<Connection> connecting() {
    if (connecting == null || connecting.isCompletedExceptionally()) {
      connecting = CompletableFuture.supplyAsync(() -> {
        if (sandbox) {
          Peer.createDatabase(uri);
        }
        return Peer.connect(uri);
      }, task -> new Thread(task).start());
    }
    return connecting;
  }

  private Connection connection() {
    return await(connecting(), "connect");
  }

  /** Gives the connection back to the transactor, if there is one. No call may follow. */
  synchronized void release() {
    if (connecting != null) {
      connecting.thenAccept(Connection::release);
    }
  }

  /** A release returns at once and goes on in Clojure's pool of threads, so this waits a little for that to be idle. */
  static void awaitReleases() throws InterruptedException {
    long end = System.nanoTime() + TimeUnit.MILLISECONDS.toNanos(LONGEST_RELEASE_MILLIS);
    do {
      Thread.sleep(100);
    } while (Agent.soloExecutor instanceof ThreadPoolExecutor pool && pool.getActiveCount() > 0 && System.nanoTime() - end < 0);
  }

  /** A peer's own db and log may lag, so this first asks the transactor. */
  View view() {
    Connection connection = connection();
    return new View(await(connection.sync(), "sync"), connection.log());
  }

  /** Returns Datomic's report. */
  Map<?, ?> transact(List<?> forms) {
    return await(connection().transactAsync(forms), "transact");
  }

  Object requestIndex() {
    if (!connection().requestIndex()) {
      throw Failure.failed("the transactor did not take the request for an indexing job");
    }
    return null;
  }

  /** Datomic keeps every wait until it is met, so the calls that ask again share one. */
  Object syncExcise(Wait wait) {
    long t = Math.min(wait.t(), view().db.basisT());
    excisionWaits.values().removeIf(Future::isDone);
    Future<Database> effect = excisionWaits.computeIfAbsent(t, connection()::syncExcise);
    return Map.of("done", within(Math.min(wait.timeoutMs(), LONGEST_SYNC_MILLIS), effect, "wait for the excision") != null);
  }

  Object collectGarbage(Garbage garbage) {
    Date before = Date.from(instant(garbage.before()));
    view(); // the request has no answer, so first see that a transactor is there
    connection().gcStorage(before);
    return null;
  }

  static Instant instant(String text) {
    try {
      return OffsetDateTime.parse(String.valueOf(text)).toInstant();
    } catch (DateTimeParseException e) {
      throw Failure.refused(400, "a time is not in RFC 3339");
    }
  }

  private static <T> T await(Future<T> future, String what) {
    T result = within(PATIENCE_MILLIS, future, what);
    if (result == null) {
      throw Failure.failed("cannot " + what + ": Datomic has not answered for a minute");
    }
    return result;
  }

  /** Returns null when the time is up. */
  private static <T> T within(long millis, Future<T> future, String what) {
    try {
      return future.get(Math.max(millis, 1), TimeUnit.MILLISECONDS);
    } catch (TimeoutException e) {
      return null;
    } catch (ExecutionException | InterruptedException e) {
      throw Failure.failed("cannot " + what + ": " + Failure.code(e));
    }
  }
}
