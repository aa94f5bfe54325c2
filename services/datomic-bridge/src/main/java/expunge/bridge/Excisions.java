package expunge.bridge;

import clojure.lang.Keyword;
import com.fasterxml.jackson.annotation.JsonInclude;
import datomic.Attribute;
import datomic.Connection;
import datomic.Database;
import datomic.Datom;
import datomic.Peer;
import datomic.Util;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Date;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;

/** Records excisions, and reads their records back. */
final class Excisions {
  static final Keyword EXCISE = Keyword.intern("db/excise");
  static final Keyword ATTRS = Keyword.intern("db.excise/attrs");
  static final Keyword BEFORE_T = Keyword.intern("db.excise/beforeT");
  static final Keyword BEFORE = Keyword.intern("db.excise/before");
  private static final Keyword REQUEST = Keyword.intern("expunge/request");

  private static final String REQUEST_SCHEMA = """
      [{:db/ident :expunge/request :db/valueType :db.type/string :db/cardinality :db.cardinality/one :db/index true
        :db/doc "The expunge request that asked for this excision."}]""";

  @JsonInclude(JsonInclude.Include.NON_DEFAULT)
  record Excision(long entity, String attribute, List<String> attrs, long beforeT, String before, String request, long t) {}

  record Batch(@JsonInclude(JsonInclude.Include.ALWAYS) List<Excision> excisions) {}

  record Of(String request) {}

  private Excisions() {}

  static Object record(Shard shard, Batch batch) {
    if (Reads.orNone(batch.excisions()).isEmpty() || batch.excisions().contains(null)) {
      throw Failure.input("there is no excision to record");
    }
    View view = shard.view();
    List<Map<Object, Object>> forms = batch.excisions().stream().map(x -> form(view, x)).toList();
    synchronized (shard.writing) {
      if (view.db.attribute(REQUEST) == null && forms.stream().anyMatch(form -> form.containsKey(REQUEST))) {
        shard.transact((List<?>) Util.read(REQUEST_SCHEMA));
      }
      return Map.of("t", ((Database) shard.transact(forms).get(Connection.DB_AFTER)).basisT());
    }
  }

  /** Datomic records any target and any limits, so they are checked here. */
  private static Map<Object, Object> form(View view, Excision x) {
    Set<Long> attrs = new TreeSet<>(Reads.orNone(x.attrs()).stream().map(view::find).toList());
    if (x.entity() < 0 || (x.entity() == 0) != given(x.attribute())) {
      throw Failure.input("an excision needs one target: an entity or an attribute");
    } else if (given(x.attribute()) && !attrs.isEmpty()) {
      throw Failure.input("attrs can limit only the excision of an entity");
    } else if (x.beforeT() != 0 && given(x.before())) {
      throw Failure.input("an excision takes :db.excise/before or :db.excise/beforeT, not both");
    } else if (Peer.toT(x.entity()) >= view.db.nextT()) {
      throw Failure.input("the entity is an id that this database has not given out");
    }
    long target = given(x.attribute()) ? view.find(x.attribute()) : x.entity();
    if (attrs.isEmpty() && x.entity() != 0 && (view.attribute(target) != null || view.value(target, REQUEST) != null)) {
      // Schema and the records of requests are permanent, and so is an ident. Without attrs, Datomic
      // would take an attribute's entity for all of its values.
      attrs.add(view.find("db/ident"));
    }
    Map<Object, Object> form = new HashMap<>(Map.of(EXCISE, target));
    if (!attrs.isEmpty()) {
      form.put(ATTRS, attrs);
    }
    if (given(x.attribute()) && view.column(target).name().startsWith("expunge/")) {
      form.put(BEFORE_T, 1L); // nothing is that old, so the records of requests stay
    } else if (x.beforeT() != 0) {
      form.put(BEFORE_T, x.beforeT());
    } else if (given(x.before())) {
      // Rounded up, the limit has the same whole milliseconds before it.
      form.put(BEFORE, Date.from(Shard.instant(x.before()).plusNanos(999_999)));
    }
    if (given(x.request())) {
      form.put(REQUEST, x.request());
    }
    return form;
  }

  private static boolean given(String text) {
    return text != null && !text.isEmpty();
  }

  /** Reads history, since retracting an excised entity retracts the ref to it from its record. */
  static Batch list(View view, Of of) {
    List<Datom> targets = new ArrayList<>();
    Attribute request = view.db.attribute(REQUEST);
    if (given(of.request()) && request != null && request.hasAVET()) {
      for (Datom named : view.history.datoms(Database.AVET, REQUEST, of.request())) {
        if (named.added()) {
          view.history.datoms(Database.EAVT, named.e(), EXCISE).forEach(targets::add);
        }
      }
    } else if (!given(of.request()) || request != null) {
      view.history.datoms(Database.AEVT, EXCISE).forEach(targets::add);
    }
    return new Batch(targets.stream().filter(Datom::added).sorted(Comparator.comparingLong(View::t)).map(target -> read(view, target))
        .filter(x -> !given(of.request()) || of.request().equals(x.request())).toList());
  }

  private static Excision read(View view, Datom target) {
    List<String> attrs = new ArrayList<>();
    long beforeT = 0;
    Instant before = null;
    String request = null;
    for (Datom datom : view.db.asOf(View.t(target)).datoms(Database.EAVT, target.e())) {
      Object attribute = view.db.ident(datom.a());
      if (attribute == ATTRS) {
        // What is no attribute still limits the excision, to nothing.
        attrs.add(view.attribute(View.id(datom.v())) == null ? datom.v().toString() : view.column(View.id(datom.v())).name());
      } else if (attribute == BEFORE_T) {
        beforeT = Math.max(View.id(datom.v()), 1); // in the protocol, 0 is no limit
      } else if (attribute == BEFORE) {
        before = ((Date) datom.v()).toInstant();
      } else if (attribute == REQUEST) {
        request = (String) datom.v();
      }
    }
    long id = View.id(target.v());
    String time = before == null ? null : before.toString();
    if (view.attribute(id) != null && attrs.isEmpty()) {
      return new Excision(0, view.column(id).name(), null, beforeT, time, request, View.t(target));
    }
    return new Excision(id, null, attrs.isEmpty() ? null : attrs, beforeT, time, request, View.t(target));
  }
}
