SPARK_VERSION := 4.3.0
SPARK := $(TOOLS)/spark-$(SPARK_VERSION)
SPARK_AVRO := $(SPARK)/spark-avro_2.13-$(SPARK_VERSION).jar
FIRST_RELEASE := bin/73fff4b

.PHONY: bench-peers

bench-peers: $(SPARK_AVRO) $(FIRST_RELEASE) postgres parquet-tools ## Measure against goavro, Spark, pyarrow and DuckDB, and write the ratios to BENCH_OUT (needs Linux, Python 3, Java 17, Maven)
	$(GO) run -tags peers ./services/fleettest/peers -python "$(abspath $(SPARK))/bin/python" -spark-avro "$(abspath $<)" -release "$(abspath $(FIRST_RELEASE))" $(PEERS_FLAGS)

$(SPARK_AVRO):
	python3 -m venv $(SPARK)
	$(SPARK)/bin/pip install --quiet pyspark==$(SPARK_VERSION)
	mvn --quiet --batch-mode dependency:copy -Dartifact=org.apache.spark:spark-avro_2.13:$(SPARK_VERSION) -DoutputDirectory="$(abspath $(SPARK))"

$(FIRST_RELEASE):
	rm -rf $@.source && mkdir -p $@.source && git archive $(notdir $@) | tar -x -C $@.source
	cd $@.source && $(GO) build -buildvcs=false -o built/ ./services/cmd/expunge-*
	mv $@.source/built $@ && rm -rf $@.source
