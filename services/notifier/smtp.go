package notifier

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// The steps of sending, as a cause names them.
const (
	stepConnect   = "the connection"
	stepTLS       = "TLS"
	stepLogin     = "the login"
	stepSender    = "the sender"
	stepRecipient = "the recipient"
	stepMessage   = "the message"
)

// mailError is a failure to send. Of a reply it keeps only the codes, because
// servers quote addresses, and sometimes the message, in the text.
type mailError struct {
	step   string
	code   int    // 0 if the server gave no reply
	status string // the enhanced code, such as 5.1.1, if there was one
	reason string // when there is no reply
}

func (e *mailError) Error() string {
	if e.code == 0 {
		return fmt.Sprintf("mail failed at %s: %s", e.step, e.reason)
	}
	return strings.TrimSpace(fmt.Sprintf("the mail server refused %s with %d %s", e.step, e.code, e.status))
}

// refusesAddress reports whether the reply blames the recipient's address. Any other
// refusal may be about us, and an operator can cure it: Amazon SES answers the message
// with a bare 554 when the sender is not verified.
func (e *mailError) refusesAddress() bool {
	if e.step != stepRecipient && e.step != stepMessage {
		return false
	}
	if e.status != "" && e.status != "5.0.0" {
		return e.code/100 == 5 && slices.Contains(badRecipient, e.status)
	}
	return e.step == stepRecipient && slices.Contains([]int{501, 550, 551, 553, 556}, e.code)
}

// badRecipient has the enhanced codes (RFC 3463 and 7505) for a mailbox or a domain that is
// unknown, malformed, ambiguous, moved, disabled or closed to mail. 5.1.7 and 5.1.8 are about the sender.
var badRecipient = []string{"5.1.1", "5.1.2", "5.1.3", "5.1.4", "5.1.6", "5.1.10", "5.2.1"}

var enhancedStatus = regexp.MustCompile(`^[245]\.\d{1,3}\.\d{1,3}\b`)

func failedAt(ctx context.Context, step string, err error) error {
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		return &mailError{step: step, code: reply.Code, status: enhancedStatus.FindString(reply.Msg)}
	}
	reason := "the server cannot be reached, or broke off"
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		reason = "the server's certificate is not trusted"
	} else if ctx.Err() != nil {
		reason = "no answer in time"
	}
	return &mailError{step: step, reason: reason}
}

// sendMail sends one letter on a connection of its own, which ends with ctx.
func sendMail(ctx context.Context, server config.SMTP, l mailing, now time.Time) error {
	message, from, err := compose(server.From, l, now)
	if err != nil {
		return err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(server.Host, strconv.Itoa(server.Port)))
	if err != nil {
		return failedAt(ctx, stepConnect, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	client, err := greet(ctx, conn, server, domainOf(from))
	if err != nil {
		return err
	}
	if err := login(ctx, client, server); err != nil {
		return err
	}
	if err := client.Mail("<" + from + ">"); err != nil {
		return failedAt(ctx, stepSender, err)
	}
	if err := client.Rcpt("<" + l.to + ">"); err != nil {
		return failedAt(ctx, stepRecipient, err)
	}
	if err := transmit(client, message); err != nil {
		return failedAt(ctx, stepMessage, err)
	}
	_ = client.Quit() // the server has the message, so a failure now must not send it again
	return nil
}

func compose(sender string, l mailing, now time.Time) (message *mail.Msg, from string, err error) {
	message = mail.NewMsg(mail.WithNoDefaultUserAgent())
	if message.From(sender) != nil || message.To(l.to) != nil {
		return nil, "", errors.New("an address is malformed")
	}
	from = message.GetFrom()[0].Address
	message.Subject(l.Subject)
	message.SetMessageIDWithValue(l.id + "@" + domainOf(from))
	message.SetDateWithValue(now)
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	message.SetBodyString(mail.TypeTextPlain, l.Body)
	return message, from, nil
}

func domainOf(address string) string { return address[strings.LastIndex(address, "@")+1:] }

// greet returns a session that is as protected as the configuration asks.
func greet(ctx context.Context, conn net.Conn, server config.SMTP, name string) (*smtp.Client, error) {
	if server.TLS == config.ImplicitTLS {
		conn = tls.Client(conn, server.TLSConfig())
	}
	client, err := smtp.NewClient(conn, server.Host)
	if err == nil {
		err = client.Hello(name)
	}
	if err != nil {
		return nil, failedAt(ctx, stepConnect, err)
	}
	if server.TLS != config.StartTLS {
		return client, nil
	}
	if offered, _ := client.Extension("STARTTLS"); !offered {
		return nil, &mailError{step: stepTLS, reason: "the server does not offer STARTTLS"}
	}
	if err := client.StartTLS(server.TLSConfig()); err != nil {
		return nil, failedAt(ctx, stepTLS, err)
	}
	return client, nil
}

func login(ctx context.Context, client *smtp.Client, server config.SMTP) error {
	if server.Username == "" {
		return nil
	}
	var auth smtp.Auth
	_, offered := client.Extension("AUTH")
	switch mechanisms, bare := strings.Fields(strings.ToUpper(offered)), server.TLS == config.NoTLS; {
	case slices.Contains(mechanisms, "PLAIN"):
		auth = smtp.PlainAuth("", server.Username, server.Password.Value(), server.Host, bare)
	case slices.Contains(mechanisms, "LOGIN"):
		auth = smtp.LoginAuth(server.Username, server.Password.Value(), server.Host, bare)
	default:
		return &mailError{step: stepLogin, reason: "the server offers neither AUTH PLAIN nor AUTH LOGIN"}
	}
	if err := client.Auth(auth); err != nil {
		return failedAt(ctx, stepLogin, err)
	}
	return nil
}

func transmit(client *smtp.Client, message *mail.Msg) error {
	data, err := client.Data()
	if err != nil {
		return err
	}
	if _, err := message.WriteTo(data); err != nil {
		return err
	}
	return data.Close()
}
