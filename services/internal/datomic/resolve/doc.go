// Package resolve finds a person's entities in the source databases, and says which excisions would erase them.
//
// It follows the catalog's resolvers over every shard and all of its history, and writes nothing. It does not
// decide whose an entity is: it describes each one to package person, which does.
//
// # The main path
//
// [Open] returns a [View] of the databases, and [View.Resolve] (question.go) answers a [Question] in four steps:
//
//   - Read. A slot is one place in which an entity can carry an identifier (slots.go). A reader looks values up and
//     follows paths (read.go). records.go sorts an entity's values by party, since a payment names two people.
//   - Who is meant? The person model searches those records (search.go), and returns an identity or some
//     candidates.
//   - Whose is each entity? A judge gives the verdict on every entity that a resolver reaches (judge.go).
//   - What is erased? targets.go turns the verdicts into cuts (cuts.go), and unlink.go takes only the person's part
//     of a shared entity. A shelter holds back the cuts that would harm a record which the law requires
//     (shelter.go, keep.go, mask.go).
//
// # Looking again
//
// An erasure destroys the identifiers that found its entities. So each later look starts from the journal's record
// of what was done (past.go), restores the excised refs in memory (links.go), and then runs the last two steps:
//
//   - [FindLate] looks for what was written after the plan (late.go, belongings.go).
//   - [View.CatchUp] looks for what a larger catalog reaches (catchup.go, whowas.go, cutoff.go).
//   - [View.Release] looks at the kept records whose time is up (release.go).
//
// # Other questions
//
// [Trace] finds what a hold covers (trace.go), [Answer.Share] gives the person's part of each entity to an export
// (export.go), and [AdHoc] checks an operator's excision (adhoc.go). screen.go, unhash.go and identifiers.go read
// many people's identifiers at once.
package resolve
