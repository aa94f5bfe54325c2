package expunge.bridge;

import clojure.lang.Keyword;
import datomic.Connection;
import datomic.Database;
import datomic.Datom;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Transacts uploaded files. Datomic cannot undo a transaction, so all of them are first tried on a
 * speculative database. They may hold data only: nothing that would run code.
 */
final class Loader {
  private static final Set<String> OPERATIONS =
      Set.of(":db/add", ":db/retract", ":db/retractEntity", ":db.fn/retractEntity", ":db/cas", ":db.fn/cas");
  private static final Set<String> CODE = Set.of(":db.attr/preds", ":db.entity/preds", ":db/fn", ":db/code", ":db/lang");

  record Part(String file, byte[] data, boolean end) {}

  private Loader() {}

  static Object load(Shard shard, Call call) throws IOException {
    List<Edn.Transaction> transactions = receive(shard, call);
    synchronized (shard.writing) {
      Database db = shard.view().db;
      for (Edn.Transaction transaction : transactions) {
        try {
          db = rehearse(db, transaction.forms());
        } catch (Failure e) {
          throw e.at(transaction.file(), transaction.line());
        }
      }
      int done = 0;
      int datoms = 0;
      for (Edn.Transaction transaction : transactions) {
        try {
          Map<?, ?> report = shard.transact(transaction.forms());
          db = (Database) report.get(Connection.DB_AFTER);
          datoms += View.datoms(report, Connection.TX_DATA).size();
          done++;
        } catch (Failure e) {
          throw Failure.failed(transaction.file() + ":" + transaction.line() + ": " + e.getMessage() + "; the " + done + " transactions before it stay");
        }
      }
      return Map.of("transactions", done, "datoms", datoms, "basis_t", db.basisT());
    }
  }

  /** Reads the whole upload before it refuses any, so that the sender hears why. */
  private static List<Edn.Transaction> receive(Shard shard, Call call) throws IOException {
    List<Map.Entry<String, ByteArrayOutputStream>> files = new ArrayList<>();
    for (Part part = call.next(Part.class); !part.end(); part = call.next(Part.class)) {
      if (part.file() != null) {
        files.add(Map.entry(part.file(), new ByteArrayOutputStream()));
      } else if (files.isEmpty()) {
        throw Failure.refused(400, "the upload has data before its first file");
      }
      if (part.data() != null) {
        files.get(files.size() - 1).getValue().write(part.data());
      }
    }
    call.skipRest();
    if (!shard.sandbox) {
      throw Failure.input("this bridge transacts only excisions; to load files, start it with EXPUNGE_BRIDGE_SANDBOX=true");
    }
    List<Edn.Transaction> transactions = new ArrayList<>();
    for (var file : files) {
      transactions.addAll(Edn.read(file.getKey(), file.getValue().toByteArray()));
    }
    return transactions;
  }

  private static Database rehearse(Database db, List<?> forms) {
    for (Object form : forms) {
      if (!(form instanceof Map<?, ?> || form instanceof List<?> list && !list.isEmpty()
          && list.get(0) instanceof Keyword operation && OPERATIONS.contains(operation.toString()))) {
        throw Failure.input("expected a map, or a list that starts with :db/add, :db/retract, :db/retractEntity or :db/cas");
      }
    }
    Map<?, ?> report;
    try {
      report = db.with(forms);
    } catch (RuntimeException | AssertionError | StackOverflowError e) {
      throw Failure.input("Datomic refuses the transaction: " + Failure.code(e));
    }
    Database after = (Database) report.get(Connection.DB_AFTER);
    Map<Long, Set<Object>> asserted = new HashMap<>();
    for (Datom datom : View.datoms(report, Connection.TX_DATA)) {
      Object attribute = after.ident(datom.a());
      if (CODE.contains(attribute.toString())) {
        throw Failure.input(attribute + " would install code, which the bridge does not do");
      } else if (datom.added() && attribute.toString().startsWith(":db")) {
        asserted.computeIfAbsent(View.e(datom), entity -> new HashSet<>()).add(attribute);
      }
    }
    // Datomic's manual forbids this, and its transactions do not check.
    if (asserted.values().stream().anyMatch(has -> has.contains(Excisions.BEFORE) && has.contains(Excisions.BEFORE_T))) {
      throw Failure.input("an excision takes :db.excise/before or :db.excise/beforeT, not both");
    }
    return after;
  }
}
