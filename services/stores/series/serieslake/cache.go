package serieslake

import (
	"container/list"
	"sync"
)

// cacheBytes bounds what a process keeps of one series' tables.
const cacheBytes = 32 << 20

// part names a page of an index, by its number, or else one of these.
type part struct {
	of *Index
	n  int
}

const (
	itsDirectory = -1
	itsTable     = -2 // all of one that is not stored
)

// cache keeps the parts that were used last. The very last stays even if it is past the limit by itself.
type cache struct {
	mu          sync.Mutex
	limit, size int
	order       list.List // of cached, the newest first
	parts       map[part]*list.Element
}

type cached struct {
	part
	value any
	size  int
}

func (c *cache) get(p part) any {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.parts[p]
	if e == nil {
		return nil
	}
	c.order.MoveToFront(e)
	return e.Value.(cached).value
}

func (c *cache) put(p part, value any, size int) {
	const overhead = 256
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(p)
	c.parts[p], c.size = c.order.PushFront(cached{p, value, size + overhead}), c.size+size+overhead
	for c.size > c.limit && c.order.Len() > 1 {
		c.remove(c.order.Back().Value.(cached).part)
	}
}

func (c *cache) drop(p part) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(p)
}

func (c *cache) remove(p part) {
	if e := c.parts[p]; e != nil {
		c.size -= c.order.Remove(e).(cached).size
		delete(c.parts, p)
	}
}
