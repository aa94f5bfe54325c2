//go:build fleet

package lakes

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

func TestAnAddressThatOnlyOneOfTwoDumpsHasDoesNotClaimAStrangersDevice(t *testing.T) {
	for _, given := range []string{"customer-id=1", "email=" + ana} {
		t.Run(given, func(t *testing.T) {
			l := newLake(t, people)
			visits := l.withVisits(ana+",", ana+",strangers", moved+",", bo+",bos")
			l.put("may.parquet", "id,email", "1,"+ana, "2,"+bo)
			l.put("june.parquet", "id,email", "1,"+moved, "2,"+bo)
			l.Start()
			l.Erase(given)
			l.has("2,"+bo, "2,"+bo)
			visits.has(ana+",strangers", bo+",bos")
		})
	}
}

func TestAnAddressThatHasPassedBetweenTwoDumpsErasesNobodyElse(t *testing.T) {
	l := newLake(t, people)
	visits := l.withVisits(ana+",", moved+",")
	l.put("may.parquet", "id,email", "1,"+ana, "2,"+bo)
	l.put("june.parquet", "id,email", "1,"+moved, "2,"+ana)
	l.Start()
	r := l.Submit("email=" + ana)
	l.Expect(r.ID, ledger.Held)
	l.Decide(r.ID, "cancel")
	l.Erase("customer-id=1")
	l.has("2,"+bo, "2,"+ana)
	visits.has(ana + ",")
}

func TestAPersonsRowIsTheirsWhoeverElseItNames(t *testing.T) {
	for _, shared := range []string{"ask", "erase", "unlink"} {
		t.Run(shared, func(t *testing.T) {
			l := newLake(t, "person: true, identifiers: {customer-id: id | referrer_id, email: email}, tags: {name: name, referrer_name: name}, shared: "+shared)
			l.put("0.parquet", "id,email,name,referrer_id,referrer_name", "1,"+ana+",Ana,3,Cy", "2,"+bo+",Bo,1,Ana", "3,cy@example.com,Cy,2,Bo")
			l.Start()
			l.Erase("email=" + ana)
			l.has("2,"+bo+",Bo,,", "3,cy@example.com,Cy,2,Bo")
		})
	}
}

func TestApprovingAnUnclearReferrerLeavesTheRowThatNamesThem(t *testing.T) {
	l := newLake(t, "person: true, identifiers: {email: email | referrer_email}")
	l.put("0.parquet", "email,referrer_email", ana+",", bo+",sent by "+ana+" in May")
	l.Start()
	r := l.Submit("email=" + ana)
	l.Expect(r.ID, ledger.Held)
	l.Decide(r.ID, "approve")
	l.Expect(r.ID, ledger.Completed)
	l.has(bo + ",")
}

func TestAnAddressBesideTwoPayersIDsHoldsTheRequest(t *testing.T) {
	l := newLake(t, "erase: tagged, identifiers: {customer-id: payer_id | payee_id, email: payer_email | payee_email}, tags: {payer_email: email, payee_email: email}")
	rows := []string{"1," + ana + ",3," + bo, "2," + ana + ",3," + bo}
	l.put("0.parquet", "payer_id,payer_email,payee_id,payee_email", rows...)
	l.Start()
	l.Expect(l.Submit("email="+ana).ID, ledger.Held)
	l.has(rows...)
}

func TestEveryAddressInAPersonsRowLeadsToThem(t *testing.T) {
	for _, given := range []string{ana, moved} {
		t.Run(given, func(t *testing.T) {
			l := newLake(t, "person: true, identifiers: {customer-id: id, email: email | email2}")
			visits := l.withVisits(ana+",", moved+",", bo+",bos")
			l.put("0.parquet", "id,email,email2", "1,"+ana+","+moved, "2,"+bo+",")
			l.Start()
			l.Erase("email=" + given)
			l.has("2," + bo + ",")
			visits.has(bo + ",bos")
		})
	}
}

func TestAPersonsOwnRowLosesAllThatIsTagged(t *testing.T) {
	l := newLake(t, "person: true, erase: tagged, identifiers: {customer-id: id, email: email | other_email}, tags: {email: email, other_email: email}")
	l.put("0.parquet", "id,email,other_email", "1,"+ana+","+moved, "2,"+bo+",")
	l.Start()
	l.Erase("email=" + ana)
	l.has("1,,", "2,"+bo+",")
}

func TestABillingNameBesideAPayerIsAskedAboutUnlessItsPartyIsGiven(t *testing.T) {
	const invoices = "erase: tagged, identifiers: {customer-id: customer_id | payer_id}, tags: {billing_name: name}"
	rows := []string{"1,1,Ana", "1,2,Bo", "2,1,Ana", "2,2,Bo"}
	t.Run("not given", func(t *testing.T) {
		l := newLake(t, invoices)
		l.put("0.parquet", "customer_id,payer_id,billing_name", rows...)
		l.Start()
		l.Expect(l.Submit("customer-id=1").ID, ledger.Held)
		l.has(rows...)
	})
	t.Run("given", func(t *testing.T) {
		l := newLake(t, invoices+", parties: {billing_name: payer}")
		l.put("0.parquet", "customer_id,payer_id,billing_name", rows...)
		l.Start()
		l.Erase("customer-id=1")
		l.has("1,1,", "1,2,Bo", "2,1,", "2,2,Bo")
	})
}
