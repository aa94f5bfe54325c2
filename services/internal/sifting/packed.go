package sifting

import (
	"encoding/binary"
	"encoding/hex"
	"slices"
	"time"
	"unique"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// packed is what the series need of a past plan. One is in memory for every erasure that there has been.
type packed struct {
	request              string
	sets                 string // of setsOf
	made, asOf, before   int64  // in microseconds, or 0
	parts                []packedPart
	position             int32 // among all, in the order of their reading
	narrow, keepsNothing bool
}

// packedPart is what one series answered.
type packedPart struct {
	terms                          unique.Handle[terms]
	arrival, at, until, generation int64
	keeps                          *journal.Terms
}

// terms is the part of an answer that many plans have in common.
type terms struct {
	place                  string
	sharing                catalog.Sharing
	joint, unclear, unsure int // 0 or 1
}

func setsOf(p *journal.Plan) []*person.Set {
	return []*person.Set{&p.Own, &p.Former, &p.Standing, &p.Others, &p.Common, &p.Doubted, &p.Near, &p.Claimed, (*person.Set)(&p.Tags), (*person.Set)(&p.Kept), &p.Searched}
}

func micros(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMicro()
}

func fromMicros(n int64) time.Time {
	if n == 0 {
		return time.Time{}
	}
	return time.UnixMicro(n).UTC()
}

// pack keeps what some series need of a plan. A hash takes half the bytes of its text.
func pack(request string, plan journal.Plan, places []string) *packed {
	var sets []byte
	for _, set := range setsOf(&plan) {
		sets = binary.AppendUvarint(sets, uint64(len(*set)))
		for _, text := range *set {
			if raw, _ := hex.DecodeString(text); hex.EncodeToString(raw) == text {
				sets = append(binary.AppendUvarint(sets, uint64(2*len(raw)+1)), raw...)
			} else {
				sets = append(binary.AppendUvarint(sets, uint64(2*len(text))), text...)
			}
		}
	}
	p := &packed{request: request, sets: string(sets), made: micros(plan.Made), asOf: micros(plan.AsOf), before: micros(plan.Before), narrow: plan.Narrow}
	p.keepsNothing = keepsNothing(plan)
	for _, place := range places {
		h := plan.Stores[place]
		its := unique.Make(terms{place, h.Sharing, min(h.Joint, 1), min(h.Unclear, 1), min(h.Unsure, 1)})
		p.parts = append(p.parts, packedPart{its, h.CutOff.Arrival, micros(h.CutOff.At), micros(h.CutOff.Until), h.CutOff.Generation, h.Terms})
	}
	return p
}

// unpack returns the erasure as one series has it, if that takes part.
func (p *packed) unpack(place string) (e journal.Erasure, takesPart bool) {
	i := slices.IndexFunc(p.parts, func(part packedPart) bool { return part.terms.Value().place == place })
	if i < 0 {
		return e, false
	}
	part, its := p.parts[i], p.parts[i].terms.Value()
	e.Request, e.Made, e.Before, e.Narrow = p.request, fromMicros(p.made), fromMicros(p.before), p.narrow
	e.AsOf = fromMicros(p.asOf)
	e.Stores = map[string]journal.Holding{place: {
		Sharing: its.sharing, Joint: its.joint, Unclear: its.unclear, Unsure: its.unsure, Terms: part.keeps,
		CutOff: journal.CutOff{Arrival: part.arrival, At: fromMicros(part.at), Until: fromMicros(part.until), Generation: part.generation},
	}}
	rest := []byte(p.sets)
	next := func() uint64 {
		n, size := binary.Uvarint(rest)
		rest = rest[size:]
		return n
	}
	for _, set := range setsOf(&e.Plan) {
		for range next() {
			n := next()
			if text := rest[:n/2]; n%2 == 1 {
				*set = append(*set, hex.EncodeToString(text))
			} else {
				*set = append(*set, string(text))
			}
			rest = rest[n/2:]
		}
	}
	return e, true
}
