package serieslake

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/ocf"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/format/framing"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
)

type decoder struct {
	*Store
	blanks map[string]Event // by schema
}

// blank returns an event with no rows yet.
func (d decoder) blank(schema string) (e Event, err error) {
	if e = d.blanks[schema]; e.Layout != nil {
		return e, nil
	}
	if e.Header, err = avro.NewHeader([]byte(schema), d.Codec); err == nil {
		e.Layout, err = d.Layout(e.Header.Schema)
	}
	d.blanks[schema] = e
	return e, err
}

func (d decoder) read(msg refused.Content) Event {
	e, err := d.decode(msg.Body, strings.ToLower(msg.ContentType))
	if err != nil {
		e.Fault, e.Rows, e.content = framing.Explain(framing.Strip(msg.Body), err).Error(), nil, msg
	}
	return e
}

func (d decoder) decode(body []byte, kind string) (Event, error) {
	if bytes.HasPrefix(body, []byte(ocf.Magic)) {
		return d.container(body)
	}
	if d.Schema == "" {
		return Event{}, avro.Fault("it is not an Avro container file, and the series has no schema to read it by")
	}
	e, err := d.blank(d.Schema)
	if err != nil {
		return e, err
	}
	e.Rows, err = oneRow(e.Header.Schema, body, kind)
	return e, err
}

// oneRow reads a message as its content type says, or else as a binary row behind Confluent's framing.
func oneRow(schema *avro.Schema, body []byte, kind string) (rows [][]byte, err error) {
	text, fromJSON := framing.Strip(body), schema.FromJSON
	if strings.Contains(kind, "avro") {
		fromJSON = schema.FromAvroJSON
	}
	if strings.Contains(kind, "avro") && !strings.Contains(kind, "json") {
		rows, err = schema.Split(nil, body, 1)
	} else {
		rows = make([][]byte, 1)
		rows[0], err = fromJSON(text)
	}
	// JSON that does not fit is refused as JSON, and never taken for binary.
	if row, framed := framing.Confluent(text); framed && err != nil {
		return schema.Split(nil, row, 1)
	}
	return rows, err
}

func (d decoder) container(data []byte) (Event, error) {
	reader, err := avro.NewReader(bytes.NewReader(data))
	if err != nil {
		return Event{}, err
	}
	e, err := d.blank(cmp.Or(d.Schema, string(reader.SchemaText())))
	if err != nil {
		return e, err
	}
	if !reader.Schema.Same(e.Header.Schema) {
		return e, avro.Fault("its schema is not the series'")
	}
	size := 0
	for block, err := range reader.Blocks() {
		if err != nil {
			return e, err
		}
		if size += len(block.Data); size > maxEventBytes || len(e.Rows)+len(block.Rows) > maxEventRows {
			return e, avro.Faultf("its rows are past the limit of %d MiB or %d rows", maxEventBytes>>20, maxEventRows)
		}
		e.Rows = append(e.Rows, block.Rows...)
	}
	return e, nil
}
