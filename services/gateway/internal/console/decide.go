package console

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// decision is a form that unfolds, and asks for a reason.
type decision struct {
	// ID changes with the form's meaning, so a live page keeps no form that is out of date.
	ID, Name, Effect, Path, Tone string
	Hidden                       map[string]string
	Candidates                   []api.Candidate
	NoReason                     bool
	// About says, line by line, whom it concerns. Grounds are those to choose from.
	About, Grounds []string
	// Methods are the ways to check an identity. Tells means that the person can be given an explanation.
	Methods []string
	Tells   bool
}

// decisions returns what the caller can do to a request as it stands.
func (v *visit) decisions(r api.Request, brief api.Brief, candidates []api.Candidate) (all []decision) {
	offer := func(possible bool, verb string, d decision) {
		if possible && v.May(onRequest(verb)) {
			d.ID, d.Name, d.Path = cmp.Or(d.ID, verb), cmp.Or(d.Name, label(verb)), requestPath(r.ID)+"/"+verb
			d.Hidden, d.About = map[string]string{"csrf": v.CSRF(), "waits": string(r.Waits)}, about(r, brief)
			all = append(all, d)
		}
	}
	open, extension := r.State.Undecided(), v.Config.Deadlines.Regulations[r.Regulation].Extension
	tells := len(v.Config.Notify.Confirm.Domains) > 0 && !r.Asked.IsZero()
	identify := decision{Name: "Record the identity check", Methods: v.Config.Policy.IdentityCheck.Methods, Effect: "Records how you know that the request comes from the person."}
	if r.Waits == ledger.IdentityCheck {
		identify.ID, identify.Tone, identify.Effect = "identify-gate", "primary", identify.Effect+" "+v.next(r, false)
	}
	offer(r.Waits == ledger.IdentityCheck, "identify", identify)
	offer(r.Waits == ledger.Review, "approve", decision{
		ID: "approve-review", Tone: "primary", Effect: "Lets the plan be carried out. " + v.next(r, true),
	})
	offer(r.Waits == ledger.SharedPart, "approve", decision{
		ID: "approve-shared", Tone: "danger", Effect: "What someone else now shares is erased too. " + v.next(r, true),
	})
	offer(r.Waits == ledger.InDoubt && r.Export != nil, "spare", decision{
		Name: "Leave those records out", Tone: "primary", Effect: "The export goes ahead without them, and the archive says how many they are.",
	})
	offer(r.Waits == ledger.InDoubt && r.Export == nil, "spare", decision{
		Name: "Leave those records", Tone: "primary", Effect: "Those records lose only what is plainly the person’s, and the receipt counts them. " + v.next(r, false),
	})
	offer(r.Waits == ledger.InDoubt && r.Export == nil, "approve", decision{
		ID: "approve-doubt", Name: "Erase those records too", Tone: "danger", Effect: "Records that are someone else’s too, or may be, are erased. " + v.next(r, true),
	})
	offer(r.Waits == ledger.Ambiguous, "pick", decision{
		Name: "Pick the person", Tone: "primary", Candidates: candidates, Effect: "The request goes on for the one you pick. The others are spared. " + v.next(r, false),
	})
	offer(len(r.Acceptable) > 0, "accept", decision{
		Name: "Accept the exceptions", Tone: "danger", Effect: "The request ends as erased although this data remains. The receipt says so.",
	})
	for _, id := range r.Holds {
		if v.May(releaseHold) {
			all = append(all, v.releasing(id, r.ID))
		}
	}
	offer(open && r.Excision == nil && r.Export == nil && len(r.Holds) == 0, "hold", decision{
		Name: "Place a hold", Effect: "Puts the person under legal hold: nothing of theirs is erased, by any request, until it is released.",
	})
	offer(open && r.Waits != ledger.IdentityCheck && !r.Asked.IsZero() && r.IdentityCheck == "", "identify", identify)
	offer(open, "reject", decision{Tells: tells, Tone: "danger", Effect: "Refuses the request. It ends with nothing removed."})
	// If the policy cannot be asked now, the form's answer will say.
	own, unknown := true, error(nil)
	if open && v.May(onRequest("cancel")) {
		own, unknown = v.MayCancel(v.r.Context(), v.Caller, r.ID)
	}
	offer(open && (own || unknown != nil), "cancel", decision{Name: "Cancel the request", Tone: "danger", Effect: "Withdraws the request. It ends with nothing removed."})
	offer(!r.State.Ended() && !r.Extended && r.Urgency != deadline.Overdue && extension != "", "extend", decision{
		Name: "Extend the deadline", Tells: tells, Grounds: api.ExtensionGrounds(), Effect: "Adds " + string(extension) + ". It can be done once.",
	})
	offer(r.State.Authorised(), "replay", decision{
		NoReason: true, Effect: "Sends the request down the chain again, to a fresh verification. It removes nothing beyond its plan, and waits at any service that is paused.",
	})
	offer(open && r.Stalled, "replay", decision{ID: "replay-plan", NoReason: true, Effect: "Plans the request again. " + v.next(r, false)})
	return all
}

func (v *visit) reason() map[string]any { return map[string]any{"reason": v.field("reason")} }

func (v *visit) apply(verb string, body any, result string) error {
	r, err := call[api.Request](v, fill(onRequest(verb), v.id()), body)
	if err != nil {
		return err
	} else if r.Unchanged {
		return v.finish(requestPath(v.id()), notice{Text: "The request was " + string(r.State) + " already, so nothing was done, and your reason was not recorded.", Warning: true})
	}
	return v.finish(requestPath(v.id()), notice{Text: result})
}

// decide returns the handler of a decision that passes on its reason, and some other fields of its form.
func decide(verb, result string, fields ...string) func(*visit) error {
	return func(v *visit) error {
		body := v.reason()
		for _, name := range fields {
			body[name] = v.field(name)
		}
		return v.apply(verb, body, result)
	}
}

// approve opens only the gate that the page showed: at another, approval erases more.
func (v *visit) approve() error {
	r, err := call[api.Request](v, fill(getRequest, v.id()), nil)
	if err != nil {
		return err
	} else if string(r.Waits) != v.field("waits") {
		return &refusal{Status: http.StatusConflict, Detail: "the request has changed since this page was loaded, so nothing was done; look at it again"}
	}
	return v.apply("approve", v.reason(), "The request is approved.")
}

func (v *visit) extend() error {
	if v.field("grounds") == "" {
		return invalid("choose the grounds for the extension")
	}
	return decide("extend", "The deadline is extended.", "explanation", "grounds")(v)
}

func (v *visit) pick() error {
	id, database, _ := strings.Cut(v.field("candidate"), " ")
	entity, err := strconv.ParseInt(id, 10, 64)
	if err != nil {
		return invalid("pick one of the candidates")
	}
	body := v.reason()
	body["candidate"] = journal.Entity{Database: database, ID: entity}
	return v.apply("pick", body, "The person is picked.")
}
