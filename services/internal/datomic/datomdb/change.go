package datomdb

// change is a datom that the transaction adds to the log.
type change struct {
	fact
	added bool
	line  int
}

func (tx *transaction) applyOps() error {
	retracted := map[int64]bool{}
	for _, o := range tx.ops {
		var err error
		switch e := o.e.root().id; {
		case o.verb == retractEntity:
			err = tx.retractEntity(e, o.line, retracted)
		case o.verb == compare:
			err = tx.compare(e, o)
		case o.a.id == idAlterAttribute && o.verb == add:
			// installAttributes asserts it, if something is altered.
		case o.a.composite():
			// It has served to upsert. Its value comes from its constituents.
		case o.verb == add:
			err = tx.assert(fact{e, o.a.id, o.v.String()}, o.line)
		case o.verb == retract:
			err = tx.retract(fact{e, o.a.id, o.v.String()}, o.line)
		default:
			err = tx.retractAll(slot{e, o.a.id}, o.line)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// current returns what stood in a slot before the transaction.
func (tx *transaction) current(s slot) ([]row, error) {
	if !tx.before.allocated(s.e) {
		return nil, nil
	}
	return tx.facts.values(s.e, s.a)
}

func (tx *transaction) stood(f fact) (bool, error) {
	if !tx.before.allocated(f.e) {
		return false, nil
	}
	return tx.facts.stands(f)
}

// note records that the transaction asserts or retracts f, and reports whether
// that is news.
func (tx *transaction) note(f fact, added bool, line int) (bool, error) {
	earlier, repeated := tx.stated[f]
	if repeated && earlier != added {
		return false, refuse(line, "the same value of :%s is both asserted and retracted", tx.catalog.names[f.a])
	}
	tx.stated[f] = added
	return !repeated, nil
}

func (tx *transaction) emit(c change) error {
	if len(tx.changes) == maxDatoms {
		return tx.tooLarge()
	}
	tx.changes = append(tx.changes, c)
	return nil
}

func (tx *transaction) tooLarge() error {
	return refuse(tx.line, "a transaction makes more than 2,000,000 datoms")
}

// assert adds f unless it stands, and retracts the value that it replaces.
func (tx *transaction) assert(f fact, line int) error {
	if news, err := tx.note(f, true, line); !news {
		return err
	}
	a, s := tx.catalog.attributes[f.a], slot{f.e, f.a}
	if a.many() {
		if stood, err := tx.stood(f); stood || err != nil {
			return err
		}
		return tx.emit(change{f, true, line})
	}
	if _, taken := tx.single[s]; taken {
		return refuse(line, "one entity is given two values of :%s, whose cardinality is one", a.name)
	}
	tx.single[s] = f.v
	old, err := tx.current(s)
	if err != nil || len(old) > 0 && old[0].v == f.v {
		return err
	}
	for _, r := range old {
		if err := tx.remove(r.fact, line); err != nil {
			return err
		}
	}
	return tx.emit(change{f, true, line})
}

// retract retracts f if it stands.
func (tx *transaction) retract(f fact, line int) error {
	if err := tx.drop(f, line); err != nil {
		return err
	}
	if news, err := tx.note(f, false, line); !news {
		return err
	}
	if stood, err := tx.stood(f); !stood {
		return err
	}
	return tx.emit(change{f, false, line})
}

func (tx *transaction) retractAll(s slot, line int) error {
	old, err := tx.current(s)
	if err != nil {
		return err
	}
	return tx.retractRows(old, line)
}

func (tx *transaction) retractRows(standing []row, line int) error {
	for _, r := range standing {
		if err := tx.drop(r.fact, line); err != nil {
			return err
		}
		if err := tx.remove(r.fact, line); err != nil {
			return err
		}
	}
	return nil
}

// remove retracts a fact that is known to stand.
func (tx *transaction) remove(f fact, line int) error {
	if news, err := tx.note(f, false, line); !news {
		return err
	}
	return tx.emit(change{f, false, line})
}

// drop refuses a second value to retract under cardinality one, whether or not either stands.
func (tx *transaction) drop(f fact, line int) error {
	a, s := tx.catalog.attributes[f.a], slot{f.e, f.a}
	if earlier, seen := tx.dropped[s]; seen && earlier != f.v {
		return refuse(line, "two values of :%s, whose cardinality is one, are retracted from one entity", a.name)
	}
	if !a.many() {
		tx.dropped[s] = f.v
	}
	return nil
}

// retractEntity retracts an entity's datoms, the refs to it, and the same for
// its components.
func (tx *transaction) retractEntity(root int64, line int, done map[int64]bool) error {
	for queue := []int64{root}; len(queue) > 0; queue = queue[1:] {
		e := queue[0]
		if done[e] {
			continue
		}
		done[e] = true
		rows, err := selectRows(tx.sql, `WHERE (e = ?1 OR ref = ?1) AND standing ORDER BY +pos`, e)
		if err != nil {
			return err
		}
		if err := tx.retractRows(rows, line); err != nil {
			return err
		}
		for _, r := range rows {
			if r.e == e && tx.catalog.attributes[r.a].component {
				queue = append(queue, r.ref())
			}
		}
	}
	return nil
}

func (tx *transaction) compare(e int64, o op) error {
	if o.a.many() {
		return refuse(o.line, ":db/cas needs cardinality one, and :%s has many", o.a.name)
	}
	old, err := tx.current(slot{e, o.a.id})
	if err != nil {
		return err
	}
	if present := o.v.typ != ""; present != (len(old) > 0) || present && old[0].v != o.v.String() {
		return refuse(o.line, ":db/cas found another value of :%s than it expected", o.a.name)
	}
	return nil
}

// checkUnique lets a value move from one entity to another in one transaction.
func (tx *transaction) checkUnique() error {
	taken := map[valueKey]bool{}
	for _, c := range tx.changes {
		a, key := tx.catalog.attributes[c.a], valueKey{c.a, c.v}
		if !c.added || a.unique == 0 {
			continue
		}
		holder, err := tx.holder(key)
		if err != nil {
			return err
		}
		if taken[key] || holder != nil && !tx.retracts(fact{holder.id, c.a, c.v}) {
			return refuse(c.line, ":%s is unique, and another entity has this value", a.name)
		}
		taken[key] = true
	}
	return nil
}

func (tx *transaction) retracts(f fact) bool {
	added, stated := tx.stated[f]
	return stated && !added
}
