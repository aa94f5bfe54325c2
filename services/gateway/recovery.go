package gateway

func (r router) recovery() {}
