package gateway

func (r router) receipts() {}
