package datom

// An id is partition<<42 | counter. Entities and transactions share the
// counter, so Ts have gaps. Ids can pass 2^53: never put one through a float.
const counterBits = 42

// The built-in partitions.
const (
	PartitionDB   int64 = 0
	PartitionTx   int64 = 3
	PartitionUser int64 = 4
)

// FirstT is the t of a database's first transaction after its bootstrap.
const FirstT int64 = 1000

// ID returns the id with the given counter in a partition.
func ID(partition, counter int64) int64 { return partition<<counterBits | counter }

// Partition returns the partition of an id.
func Partition(id int64) int64 { return id >> counterBits }

// ToT returns the t of a transaction, given as its t or as its entity id.
func ToT(tOrTx int64) int64 { return tOrTx & (1<<counterBits - 1) }
