package avro

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func process(t *testing.T, data []byte, work func(*Block)) (rows [][]byte, err error) {
	worker := func(b *Block, row *[]byte) error {
		work(b)
		err := b.Decode(b.Count)
		*row = append((*row)[:0], b.Data...)
		return err
	}
	err = Process(t.Context(), must(NewReader(bytes.NewReader(data))), func() func(*Block, *[]byte) error { return worker }, func(_ *Block, row *[]byte) error {
		rows = append(rows, slices.Clone(*row))
		return nil
	})
	return rows, err
}

func TestBlocksAreUsedInOrderUpToTheFirstFault(t *testing.T) {
	data, want := file("snappy", 200)
	if got, err := process(t, data, func(*Block) {}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%d rows, %v", len(got), err)
	}
	data[bytes.Index(data, []byte("secret-198"))] ^= 1
	got, err := process(t, data[:len(data)-1], func(*Block) {})
	if err == nil || !strings.Contains(err.Error(), "checksum") || !reflect.DeepEqual(got, want[:198]) {
		t.Errorf("%d rows, %v", len(got), err)
	}
}

func TestAWorkersPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if got := recover(); got != "a bug" {
			t.Errorf("recovered %v", got)
		}
	}()
	data, _ := file("null", 50)
	_, _ = process(t, data, func(b *Block) {
		if b.Number == 20 {
			panic("a bug")
		}
	})
}

func TestTheShortCutThroughFieldsTakesWhatSkipTakes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 50_000 {
		data, s := make([]byte, random.IntN(14)), &Schema{kind: []kind{kindString, kindLong, kindInt}[random.IntN(3)]}
		for i := range data {
			data[i] = byte(random.IntN(32) | min(random.IntN(4), 1)<<7)
		}
		fast, slow := cursor{data: data}, cursor{data: data}
		fast.skipFields([]field{{schema: s}}, 0)
		if slow.skip(s, 0); fast.bad != slow.bad || fast.pos != slow.pos {
			t.Fatalf("%s in %x: %+v, want %+v", kindNames[s.kind], data, fast, slow)
		}
	}
}
