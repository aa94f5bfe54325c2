package gateway

func (r router) openDSR() {}
