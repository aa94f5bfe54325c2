.PHONY: test-parquet parquet-tools

# pyarrow and DuckDB join pyspark in its environment, which mk/peers.mk names too.
PARQUET_PYTHON := $(TOOLS)/spark-4.3.0
PARQUET_TOOLS := $(PARQUET_PYTHON)/pyarrow-27.0.0-duckdb-2.0.1

test-parquet: export PATH := $(abspath $(PARQUET_PYTHON))/bin:$(abspath $(TOOLS))/bin:$(PATH)
test-parquet: export TMPDIR := $(or $(TMPDIR),$(MEMORY),/tmp)
test-parquet: public-data $(PARQUET_TOOLS) $(TOOLS)/bin/versitygw ## Test Parquet stores with pyarrow, DuckDB and Spark (needs Python 3, Java 17)
	$(call tagged,parquet)

parquet-tools: $(PARQUET_TOOLS)

$(PARQUET_TOOLS):
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile pyspark==4.3.0 pyarrow==27.0.0 duckdb==2.0.1 numpy==2.4.6
	touch $@
