package config

// Notify is a section.
type Notify struct{}

func finishNotify(*Config, *report) {}

// CheckConfirm returns the address to which an erasure may be confirmed, or says why not.
func (Notify) CheckConfirm(address string) (string, error) { return address, nil }
