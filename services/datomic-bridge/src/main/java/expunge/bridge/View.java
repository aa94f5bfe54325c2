package expunge.bridge;

import clojure.lang.Keyword;
import datomic.Attribute;
import datomic.Database;
import datomic.Datom;
import datomic.Log;
import datomic.Peer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Date;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;

/** A database as of one transaction, for one call. */
final class View {
  /** The t of the first transaction after the bootstrap. */
  static final long FIRST_T = 1000;

  /** Log order: by t, and retractions before assertions. */
  static final Comparator<Datom> IN_TIME = Comparator.comparingLong(View::t).thenComparing(Datom::added);

  private static final Keyword TX_INSTANT = Keyword.intern("db/txInstant");
  private static final int MAX_INSTANTS = 1 << 16;

  /** An attribute's present name and its type. A tuple's slots repeat their last type. */
  record Column(String name, String type, List<String> slots) {}

  private record Described(long id, String name, List<String> aliases, String type, boolean many, String unique,
      boolean component, boolean fulltext, boolean noHistory, List<String> tupleAttrs) {}

  final Database db;
  final Database history;
  private final Log log;
  private final Map<Long, Column> columns = new HashMap<>();
  private final Map<Long, Long> instants = new HashMap<>();

  View(Database db, Log log) {
    this.db = db;
    this.history = db.history();
    this.log = log;
  }

  static long e(Datom datom) {
    return id(datom.e());
  }

  static long a(Datom datom) {
    return id(datom.a());
  }

  static long t(Datom datom) {
    return Peer.toT(datom.tx());
  }

  /** Datomic gives some ids as Integer, and others as Long. */
  static long id(Object number) {
    return ((Number) number).longValue();
  }

  /** Returns a keyword's text without its colon. */
  static String name(Object keyword) {
    return keyword.toString().substring(1);
  }

  /** Returns the attribute with an id, or null. */
  Attribute attribute(long id) {
    return id >= 0 && id <= Integer.MAX_VALUE ? db.attribute(id) : null;
  }

  /** Returns the id of the attribute with a present name, an earlier one, or a decimal id. */
  long find(String given) {
    String name = String.valueOf(given).replaceFirst("^:", "");
    Attribute attribute = name.matches("\\d{1,18}") ? attribute(Long.parseLong(name)) : db.attribute(Keyword.intern(name));
    if (attribute == null) {
      throw Failure.input("unknown attribute :" + name);
    }
    return id(attribute.id());
  }

  /** Returns the transactions with from <= t < to. A bound past the ids would read as an empty range. */
  Iterable<?> transactions(long from, long to) {
    long first = Math.max(from, FIRST_T);
    long end = Math.min(to, db.basisT() + 1);
    return first < end ? log.txRange(first, end) : List.of();
  }

  /** Returns the datoms of a transaction in the log, or of its report. Both may list a retraction twice. */
  static List<Datom> datoms(Object transaction, Object key) {
    List<Datom> datoms = new ArrayList<>();
    Set<List<Object>> retracted = new HashSet<>();
    for (Object item : (Iterable<?>) ((Map<?, ?>) transaction).get(key)) {
      Datom datom = (Datom) item;
      if (datom.added() || retracted.add(List.of(e(datom), a(datom), datom.v()))) {
        datoms.add(datom);
      }
    }
    return datoms;
  }

  /** Returns a transaction's time, or null if there is no such transaction. */
  Date instant(long t) {
    return (Date) value(id(Peer.toTx(t)), TX_INSTANT);
  }

  long millis(long t) {
    if (instants.size() == MAX_INSTANTS) {
      instants.clear();
    }
    return instants.computeIfAbsent(t, key -> instant(t).getTime());
  }

  /** Returns the present value of an attribute of cardinality one, or null. An old database has no tuple attributes. */
  Object value(long entity, Keyword attribute) {
    if (db.attribute(attribute) == null) {
      return null;
    }
    var datoms = db.datoms(Database.EAVT, entity, attribute).iterator();
    return datoms.hasNext() ? datoms.next().v() : null;
  }

  Column column(long id) {
    return columns.computeIfAbsent(id, key -> {
      Attribute attribute = attribute(id);
      String type = type(attribute.valueType());
      List<String> slots = new ArrayList<>();
      if (type.equals("tuple")) {
        keywords(id, "db/tupleType").forEach(slot -> slots.add(type(slot)));
        keywords(id, "db/tupleTypes").forEach(slot -> slots.add(type(slot)));
        keywords(id, "db/tupleAttrs").forEach(part -> slots.add(type(db.attribute(part).valueType())));
      }
      return new Column(name(db.ident(id)), type, slots);
    });
  }

  /** The protocol has no type for a database function, so its source passes as a string. */
  private static String type(Object ident) {
    String type = ((Keyword) ident).getName();
    return type.equals("fn") ? "string" : type;
  }

  private List<?> keywords(long id, String attribute) {
    Object value = value(id, Keyword.intern(attribute));
    return value instanceof List<?> several ? several : value == null ? List.of() : List.of(value);
  }

  Object schema() {
    Map<String, Described> schema = new TreeMap<>();
    for (Datom installed : db.datoms(Database.AEVT, Keyword.intern("db.install/attribute"))) {
      long id = id(installed.v());
      Attribute attribute = attribute(id);
      Column column = column(id);
      TreeSet<String> aliases = new TreeSet<>();
      for (Datom ident : history.datoms(Database.EAVT, id, Keyword.intern("db/ident"))) {
        if (db.entid(ident.v()) instanceof Number owner && owner.longValue() == id) {
          aliases.add(name(ident.v()));
        }
      }
      aliases.remove(column.name());
      schema.put(column.name(), new Described(id, column.name(), List.copyOf(aliases), column.type(),
          Attribute.CARDINALITY_MANY.equals(attribute.cardinality()), attribute.unique() instanceof Keyword unique ? unique.getName() : "",
          attribute.isComponent(), attribute.hasFulltext(), attribute.hasNoHistory(),
          keywords(id, "db/tupleAttrs").stream().map(part -> name(db.ident(db.entid(part)))).toList()));
    }
    return schema;
  }
}
