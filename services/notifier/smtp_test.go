package notifier

import (
	"errors"
	"net/textproto"
	"testing"
)

func TestOnlyAReplyThatBlamesTheRecipientEndsTheTries(t *testing.T) {
	for _, c := range []struct {
		step string
		code int
		text string
		ends bool
	}{
		{stepRecipient, 550, "5.1.1 no such user", true},
		{stepRecipient, 550, "no such user", true},
		{stepRecipient, 550, "5.0.0 no such user", true},
		{stepRecipient, 556, "5.1.10 null MX", true},
		{stepMessage, 550, "5.1.1 no such user", true},
		{stepMessage, 554, "Message rejected: Email address is not verified.", false},
		{stepMessage, 554, "Access denied", false},
		{stepMessage, 550, "the from address is not verified", false},
		{stepMessage, 552, "5.3.4 too large", false},
		{stepRecipient, 554, "no relaying", false},
		{stepRecipient, 553, "5.1.8 the sender's domain does not exist", false},
		{stepRecipient, 550, "5.7.1 relaying denied", false},
		{stepRecipient, 552, "5.2.2 mailbox full", false},
		{stepRecipient, 530, "log in first", false},
		{stepRecipient, 450, "4.1.1 try later", false},
		{stepSender, 550, "5.1.1 no such sender", false},
	} {
		failure, _ := errors.AsType[*mailError](failedAt(t.Context(), c.step, &textproto.Error{Code: c.code, Msg: c.text}))
		if got := failure.refusesAddress(); got != c.ends {
			t.Errorf("%d %s, in reply to %s: ends the tries is %t", c.code, c.text, c.step, got)
		}
	}
}
