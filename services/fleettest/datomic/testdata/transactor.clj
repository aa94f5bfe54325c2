;; Runs the bridge, as it ships, with a stand-in for the transactor, which is in no public repository.
;;
;; The peer library carries most of what a transactor does: transactions, the log in storage, the indexing job, the
;; excision of both, and garbage collection. This file only calls them in turn, for one database at a time, on storage
;; in memory. The bridge gets the library's own connection, as to any transactor. None of these functions is public, so
;; this is for tests alone, and for the version in pom.xml.
(ns transactor
  (:require [clojure.string :as string]
            [datomic.api :as d]
            (datomic [connector :as connector] [db :as db] [db-io :as db-io] [domain :as domain] [garbage :as garbage]
                     [index :as index] [kv-cluster :as kv-cluster] [kv-mem :as kv-mem] [log :as log] [peer :as peer]
                     [reconnector2 :as reconnector] cache))
  (:import (com.sun.net.httpserver HttpExchange HttpHandler HttpServer)
           (java.io ByteArrayInputStream)
           (java.net InetSocketAddress)
           (java.nio ByteBuffer)
           (java.util.concurrent BlockingQueue ConcurrentHashMap LinkedBlockingQueue)
           (java.util.zip GZIPInputStream)))

(def stderr "The bridge silences System/err." *err*)

(defn say [& fields]
  (doto ^java.io.Writer stderr
    (.write (str (.writeValueAsString (com.fasterxml.jackson.databind.ObjectMapper.) (apply hash-map fields)) "\n"))
    (.flush)))

(defn transact [{:keys [db log cluster connection] :as state} {:keys [id data]}]
  (let [report (try (d/with db data) (catch Throwable refusal refusal))]
    (if (instance? Throwable report)
      (do (connector/notify-error connection id report) state)
      (let [tx {:id id :t (d/basis-t (:db-after report)) :data (:tx-data report)}
            log (log/append log cluster [{:id id :tx tx :fressianed-tx (log/fressianed-tx tx)}])]
        (connector/notify-data connection (assoc tx :tempids (:tempids report)))
        (assoc state :db (:db-after report) :log log)))))

(defn excise-log [{:keys [cluster lookup]} log predicates]
  (let [rewritten (log/excise cluster lookup log predicates)
        {:keys [root-id garbage-ids]} (log/excise-root cluster lookup (log/get-root-id log) rewritten)]
    (garbage/mark-garbage cluster lookup garbage-ids)
    (log/adopt-root log cluster root-id nil)))

(defn run-indexing-job
  "Only segments of the log can be excised, so its tail is first made into one."
  [{:keys [db cluster lookup connection] :as state}]
  (let [log (log/segment cluster lookup)
        db (db/prepare-for-indexing db)
        {:keys [new-index xpreds]} (index/merge-db cluster lookup db (d/next-t db))
        log (if xpreds (excise-log state log xpreds) log)]
    @(connector/notify-index connection)
    (assoc state :db (db/complete-indexing db new-index) :log log)))

(defn collect-garbage [{:keys [cluster lookup] :as state} older-than]
  (garbage/flush-garbage cluster lookup)
  (garbage/gc cluster older-than)
  state)

(defn serve [{:keys [connection] :as state} message]
  (case (:type message)
    :sync (do (connector/notify-sync connection (:id message)) state)
    :request-index (run-indexing-job state)
    :request-gc (collect-garbage state (:older-than (:argument message)))
    (transact state message)))

(defn in-background [work]
  (doto (Thread. #(try (work) (catch Throwable e (say "message" "the stand-in failed" "error" (pr-str e)))))
    (.setDaemon true)
    (.start)))

(defn release
  "Takes a while, as closing a session with a transactor does."
  [database]
  (Thread/sleep 300)
  (say "message" "released" "database" database))

(def storages "Each database's stored values, by its name." (atom {}))

(defn connect [database]
  (let [id (str database "-" (random-uuid))
        storage (ConcurrentHashMap.)
        cluster (kv-cluster/kv-cluster (kv-mem/kv-mem storage) {:tenant "tests" :db-id id})
        lookup (domain/system-cache-olookup cluster)
        {:keys [log]} (log/ensure-index-and-log cluster lookup id)
        db (db-io/load-db-from-basis cluster lookup id)
        [inbox fulltext] (repeatedly #(LinkedBlockingQueue.))
        admin (reify connector/TransactorConnector
                (admin-request* [_ request argument _] (.put ^BlockingQueue inbox {:type request :argument argument}) {}))
        link (reconnector/reconnector-ref :state {:connector admin} :reconnect identity :shutdown-state :peer/shutdown
                                          :cleanup (fn [_] (release database)))
        seen (atom db)
        connection (peer/->Connection id cluster lookup (deliver (promise) link) seen (datomic.cache/create-response-map 60)
                                      inbox fulltext (atom nil) (peer/create-t-watcher :basisT seen)
                                      (peer/create-t-watcher :indexBasisT seen) (peer/create-t-watcher :indexBasisT seen))]
    (swap! storages assoc database storage)
    (in-background #(peer/integrate-lucene seen fulltext))
    (in-background #(loop [state {:db db :log log :cluster cluster :lookup lookup :connection connection}]
                      (recur (serve state (.take ^BlockingQueue inbox)))))
    connection))

(defn unzipped ^bytes [^ByteBuffer value]
  (let [raw (byte-array (.remaining value))]
    (.get (.duplicate value) raw)
    (try (.readAllBytes (GZIPInputStream. (ByteArrayInputStream. raw))) (catch java.io.IOException _ raw))))

(defn show-storage
  "Answers GET /DATABASE with every value that is stored for it, garbage included."
  [^HttpExchange exchange]
  (.sendResponseHeaders exchange 200 0)
  (with-open [out (.getResponseBody exchange)]
    (doseq [{:keys [v]} (vals (@storages (subs (.getPath (.getRequestURI exchange)) 1))) :when v]
      (.write out (unzipped v)))))

;; The first server in a process fixes this for the bridge's too.
(System/setProperty "sun.net.httpserver.nodelay" "true")

(let [server (HttpServer/create (InetSocketAddress. "127.0.0.1" 0) 0)]
  (.createContext server "/" (reify HttpHandler (handle [_ exchange] (show-storage exchange))))
  (.start server)
  (say "message" "storage" "url" (str "http://127.0.0.1:" (.getPort (.getAddress server)))))

(garbage/install-mark-handler)

;; Every datomic:mem:// database gets a stand-in, but for those of the shard that is called memory.
(alter-var-root #'peer/local-connection
                (fn [in-memory] (memoize #(if (string/includes? % "-memory-") (in-memory %) (connect %)))))

(expunge.bridge.Main/main (make-array String 0))
