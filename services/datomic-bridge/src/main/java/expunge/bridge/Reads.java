package expunge.bridge;

import datomic.Database;
import datomic.Datom;
import datomic.Log;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Date;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Predicate;

/** The operations that answer with datoms. They walk indexes and the log, and run no query. */
final class Reads {
  /** Past this many Ts, a scan finds what is new in the attribute's index, and not in the log. */
  private static final long LONGEST_LOG_SCAN = 1_000_000;

  record Range(long from, long to) {}

  record Query(List<Long> entities, List<Long> refsTo, List<String> attributes) {}

  record Scan(String attribute, String cursor, List<Long> entities) {}

  private Reads() {}

  static Object info(View view) {
    return Map.of("basis_t", view.db.basisT(), "excises_fulltext", false, "excises_no_history", false, "keeps_garbage", true);
  }

  static Object log(Shard shard, Range range, Call call) throws IOException {
    View view = shard.view();
    for (Object transaction : view.transactions(range.from(), range.to())) {
      sendInTime(view, View.datoms(transaction, Log.DATA), call);
    }
    return null;
  }

  /** Each entity's attribute is sent by only one of the three parts, so its datoms come once, and in order. */
  static Object history(Shard shard, Query query, Call call) throws IOException {
    View view = shard.view();
    Set<Long> attributes = new TreeSet<>(orNone(query.attributes()).stream().map(view::find).toList());
    Set<Long> entities = ids(query.entities());
    for (long attribute : attributes) {
      sendByEntity(view, view.history.datoms(Database.AEVT, attribute), datom -> true, call);
    }
    for (long entity : entities) {
      sendByEntity(view, view.history.datoms(Database.EAVT, entity), datom -> !attributes.contains(View.a(datom)), call);
    }
    List<Datom> refs = new ArrayList<>();
    for (long target : ids(query.refsTo())) {
      for (Datom ref : view.history.datoms(Database.VAET, target)) {
        if (!attributes.contains(View.a(ref)) && !entities.contains(View.e(ref))) {
          refs.add(ref);
        }
      }
    }
    sendInTime(view, refs, call);
    return null;
  }

  /** Sends an attribute's datoms that are newer than the cursor, and its older ones on some entities. */
  static Object scan(Shard shard, Scan scan, Call call) throws IOException {
    View view = shard.view();
    long attribute = view.find(scan.attribute());
    long since = honour(view, attribute, String.valueOf(scan.cursor()));
    for (long entity : ids(scan.entities())) {
      sendByEntity(view, view.history.datoms(Database.EAVT, entity, attribute), datom -> View.t(datom) <= since, call);
    }
    if (since < 0 || view.db.basisT() - since > LONGEST_LOG_SCAN) {
      sendByEntity(view, view.history.datoms(Database.AEVT, attribute), datom -> View.t(datom) > since, call);
    } else {
      for (Object transaction : view.transactions(since + 1, Long.MAX_VALUE)) {
        sendByEntity(view, View.datoms(transaction, Log.DATA), datom -> View.a(datom) == attribute, call);
      }
    }
    return Map.of("cursor", cursor(view, attribute, view.db.basisT()), "whole", since < 0);
  }

  /** A database that was rewound, or replaced, reaches the same t at another time. */
  private static String cursor(View view, long attribute, long t) {
    Date instant = view.instant(t);
    return instant == null ? "" : t + " " + instant.getTime() + " " + attribute + " " + view.db.id();
  }

  /** Returns the t of a cursor that this database would have given, or -1. */
  private static long honour(View view, long attribute, String cursor) {
    long t = cursor.matches("\\d{1,12} .*") ? Long.parseLong(cursor.split(" ")[0]) : -1;
    return t >= 0 && cursor.equals(cursor(view, attribute, t)) ? t : -1;
  }

  /** An index has an entity's datoms together, but by value and not by t. */
  private static void sendByEntity(View view, Iterable<Datom> datoms, Predicate<Datom> wanted, Call call) throws IOException {
    List<Datom> run = new ArrayList<>();
    for (Datom datom : datoms) {
      if (!run.isEmpty() && View.e(run.get(0)) != View.e(datom)) {
        sendInTime(view, run, call);
        run.clear();
      }
      if (wanted.test(datom)) {
        run.add(datom);
      }
    }
    sendInTime(view, run, call);
  }

  private static void sendInTime(View view, List<Datom> datoms, Call call) throws IOException {
    datoms.sort(View.IN_TIME);
    for (Datom datom : datoms) {
      call.send(view, datom);
    }
  }

  /** A negative id is a tempid, which has no datoms. */
  private static Set<Long> ids(List<Long> given) {
    return new TreeSet<>(orNone(given).stream().filter(Objects::nonNull).filter(id -> id >= 0).toList());
  }

  static <T> Collection<T> orNone(List<T> list) {
    return list == null ? List.of() : list;
  }
}
